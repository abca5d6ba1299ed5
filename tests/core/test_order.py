import pytest

from support.toy_bundle import toy_row
from support.toy_core import run, story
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
