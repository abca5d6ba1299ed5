"""Telling history from a clock that is behind."""

import pytest

from windvigil.core.rows import Row
from windvigil.ingest.sender_clock import SenderClock

NOW = 1_750_000_000
MONTH = 30 * 86_400


def after(rows, offset=0, pace=600, together=1):
    """Each delivery holds `together` rows, and comes `pace` seconds a row after the last."""
    clock = SenderClock()
    for n in range(rows):
        delivered = (n // together + 1) * together * pace + n % together * 0.01
        clock.observe([Row(NOW + offset + 600 * n, {})], NOW + delivered)
    return clock


@pytest.mark.parametrize("together", [1, 6, 144])
def test_a_right_clock_is_never_wrong_however_its_rows_are_delivered(together):
    assert not any(after(rows, together=together).wrong for rows in range(1, 450, 7))
    assert after(3 * together, together=together).live


@pytest.mark.parametrize("offset", [3600, -3600, -MONTH])
@pytest.mark.parametrize("together", [1, 6])
def test_a_clock_that_is_off_by_an_hour_or_more_is_wrong(offset, together):
    clock = after(3 * together, offset, together=together)
    assert (clock.wrong, round(clock.offset)) == (True, offset)


@pytest.mark.parametrize("pace", [0.001, 1, 100, 7200])
def test_history_is_far_but_neither_live_nor_wrong(pace):
    clock = after(50, -MONTH, pace)
    assert (clock.far, clock.live, clock.wrong) == (True, False, False)


@pytest.mark.parametrize("first", [-MONTH, 3000])
def test_a_flood_that_follows_live_rows_is_not_live(first):
    clock = after(5)
    clock.observe([Row(NOW + first + 600 * n, {}) for n in range(10)], NOW + 3600)
    assert not clock.live
