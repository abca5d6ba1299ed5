"""Absent rows look like a stop to the thermal memory, so its first predictions can be too cold."""

import pytest

from support.inputs.toy_bundle import toy_row
from support.inputs.toy_core import DRIFT, ONE_SIDED, run, story, toy_scorer
from windvigil.core.state import dump_state, load_state

MEMORY = {"memory_minutes": [10, 160], "chart": ONE_SIDED}  # 1.5 half-lives are 24 rows.


def rows(hot, absent=(), count=200):
    return [toy_row(i, 15 * (i in hot)) for i in range(count) if i not in absent]


@pytest.mark.parametrize(("absent", "hot"), [((), range(20)), (range(50, 100), range(100, 120))])
def test_heat_that_fades_after_a_cold_start_or_an_outage_is_no_alarm(absent, hot):
    assert story(run(rows(hot, absent), **MEMORY).events) == []


@pytest.mark.parametrize(
    ("absent", "raised_at"),
    [(range(50, 100), 124), (range(95, 100), 112), ([99], 105)],
    ids=["four hours at most", "twice the gap", "one lost row is no gap"],
)
def test_heat_that_lasts_is_an_alarm_once_the_memory_has_caught_up(absent, raised_at):
    events = run(rows(range(100, 200), absent), **MEMORY).events
    assert story(events) == [("raised", raised_at)]


def test_a_stop_that_was_seen_delays_nothing():
    stop = [toy_row(i, power=0.0) for i in range(100)]
    events = run(stop + rows(range(200))[100:], **MEMORY).events
    assert story(events) == [("raised", 105)]


def test_the_slow_chart_does_not_wait():
    events = run(rows(range(200)), **MEMORY | {"chart": ONE_SIDED | {"drift": DRIFT}}).events
    assert story(events)[0] == ("raised", 5)


def test_the_wait_outlasts_a_restart():
    scorer, hot = toy_scorer(**MEMORY), rows(range(200))
    state = scorer.new_state()
    scorer.step(state, hot[:10])
    assert story(scorer.step(load_state(dump_state(state)), hot[10:]).events) == [("raised", 24)]
