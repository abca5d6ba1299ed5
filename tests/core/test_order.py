import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter

from support.inputs.toy_bundle import toy_row
from support.inputs.toy_core import run, story
from windvigil.core.order import MOST_SKIPPED_SPANS, Arrival, OrderState, admit_in_order
from windvigil.core.rows import Row
from windvigil.times import parse_time

YEAR_2099 = parse_time("2099-01-01")


def scored(step):
    return step.scores["gearbox_bearing"].time.tolist() if step.scores else []


@pytest.mark.parametrize("place", range(7))
@pytest.mark.parametrize("time", [YEAR_2099, toy_row(3 * 144).time])
def test_one_row_from_the_future_changes_nothing(place, time):
    rows = [toy_row(i, 5) for i in range(8)]
    step = run([*rows[:place], Row(time, toy_row(0).values), *rows[place:]])
    assert step.events == run(rows).events != []
    assert scored(step) == [row.time for row in rows]
    assert step.refused == [("future", time)]


def test_duplicates_and_late_rows_are_refused_and_do_not_count_in_a_run():
    step = run([toy_row(i, 5) for i in (10, 10, 9, 11, 11, 12, 3, 13, 14)])
    assert step.events == []
    assert [r.reason for r in step.refused] == ["duplicate", "late", "duplicate", "late"]


def test_sending_a_month_twice_scores_it_once():
    rows = [toy_row(i, 5 * (i % 20 < 8)) for i in range(4320) if not 1000 < i < 1500]
    assert run(rows + rows).events == run(rows).events


def test_a_real_gap_is_believed_at_the_next_row_and_reported():
    rows = [toy_row(i) for i in (0, 1, 1000, 1001)]
    step = run(rows)
    assert scored(step) == [row.time for row in rows]
    assert story(step.events, "data") == [("raised", 1000), ("cleared", 1000)]


@pytest.mark.parametrize("good_rows_first", [0, 5])
def test_a_clock_that_was_wrong_for_hours_does_not_leave_the_turbine_deaf(good_rows_first):
    before = [toy_row(i) for i in range(good_rows_first)]
    wrong = [Row(YEAR_2099 + 600 * i, toy_row(0).values) for i in range(20)]
    after = [toy_row(i, 5) for i in range(25, 40)]
    step = run(before + wrong + after)
    assert scored(step)[-15:] == [row.time for row in after]
    assert story(step.events) == [("raised", 30)]


def admit(times, state=None, arrival=None):
    state = state or OrderState()
    state.arrival = arrival
    return [row.time for row in admit_in_order(state, [Row(time, {}) for time in times])[0]]


def stretch(first, count):
    return [toy_row(index).time for index in range(first, first + count)]


@pytest.mark.parametrize("rows_ahead", [1, 2, 30])
@pytest.mark.parametrize("ahead_by", [48, 144 * 30, 144 * 4000])
def test_a_clock_that_is_ahead_at_the_first_rows_is_followed_back(rows_ahead, ahead_by):
    corrected = stretch(rows_ahead, 10)
    assert admit(stretch(ahead_by, rows_ahead) + corrected)[-10:] == corrected


JUMPS = st.lists(
    st.tuples(st.integers(-300, 300) | st.integers(-(10**6), 10**6), st.integers(1, 30)),
    max_size=25,
)


def jumping(jumps):
    return [time for start, count in jumps for time in stretch(start, count)]


@given(JUMPS, st.integers(-300, 300))
def test_rows_at_a_live_pace_are_scored_after_any_jumps(jumps, start):
    state = OrderState()
    admit(jumping(jumps), state)
    rows = stretch(start, 13)
    assert admit(rows, state, Arrival(rows[-1], live=True))[-6:] == rows[-6:]


@given(JUMPS.map(lambda jumps: jumps[:15]), st.integers(-300, 300))
def test_even_a_backlog_is_scored_after_any_jumps_if_its_time_has_had_no_rows(jumps, start):
    rows = stretch(start, 13)
    earlier = [time for time in jumping(jumps) if not rows[0] - 3600 <= time <= rows[-1] + 3600]
    assert admit(earlier + rows)[-13:] == rows


@given(JUMPS, st.data())
def test_the_order_does_not_depend_on_batches_or_restarts(jumps, data):
    times, state, stored = jumping(jumps), OrderState(), TypeAdapter(OrderState)
    cut = data.draw(st.integers(0, len(times)))
    first = admit(times[:cut], state)
    assert first + admit(times[cut:], stored.validate_json(stored.dump_json(state))) == admit(times)
    assert len(state.skipped_earlier) <= MOST_SKIPPED_SPANS


def test_backfill_does_not_rewind_a_turbine_whose_clock_agrees_with_the_gateways():
    live, backfill = stretch(0, 3) + stretch(1000, 3), stretch(3, 500)
    arrival = Arrival(live[-1] + 600, live=False)
    assert admit(live + backfill + stretch(1003, 1), arrival=arrival) == live + stretch(1003, 1)
    assert arrival.holes == [(live[2], live[3])]
