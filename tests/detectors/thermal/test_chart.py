import itertools
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.inputs.toy_bundle import toy_row
from support.inputs.toy_core import DRIFT, ONE_SIDED, index_of, run, story


def rows_of(residuals, **values):
    return [toy_row(index, residual, **values) for index, residual in enumerate(residuals)]


def test_fifth_violation_is_silent_and_sixth_raises():
    assert run(rows_of([5] * 5)).events == []
    (event,) = run(rows_of([0, 0] + [5] * 20)).events
    assert (index_of(event.since), index_of(event.time), event.consecutive) == (2, 7, 6)
    assert (event.measured, event.expected, event.residual, event.limit) == (65, 60, 5, 3)
    assert event.operating_point == {"power": 1000, "gearbox_oil_temp": 50}


def test_a_residual_on_the_limit_is_no_violation():
    assert run(rows_of([3] * 10)).events == []


@given(st.lists(st.sampled_from([0, 2.5, 4, 4, 4, -4]), min_size=2, max_size=80))
def test_each_run_of_six_is_raised_once_and_cleared_once(residuals):
    expected, start = [], 0
    for outside, group in itertools.groupby(abs(r) > 3 for r in residuals):
        length = len(list(group))
        if outside and length >= 6:
            expected.append(("raised", start + 5))
            if start + length < len(residuals):
                expected.append(("cleared", start + length))
        start += length
    assert story(run(rows_of(residuals)).events) == expected


@pytest.mark.parametrize(
    "unscored", [{"power": 0.0}, {"gearbox_oil_temp": math.nan}, {"gearbox_bearing_temp": math.nan}]
)
def test_an_unscored_row_neither_extends_nor_ends_a_run(unscored):
    rows = rows_of([5] * 8)
    rows[3:5] = [toy_row(3, 5, **unscored), toy_row(4, 0, **unscored)]
    assert story(run(rows).events) == [("raised", 7)]


@pytest.mark.parametrize(("resumes_at", "raised_at"), [(9, 10), (10, 15)])
def test_a_run_survives_an_hour_without_a_scored_row_and_no_more(resumes_at, raised_at):
    absent = [toy_row(i, 5) for i in [0, 1, 2, 3, *range(resumes_at, 20)]]
    idle = [toy_row(i, 5, power=0.0 if 3 < i < resumes_at else 900.0) for i in range(20)]
    assert story(run(absent).events) == story(run(idle).events) == [("raised", raised_at)]


def test_a_standing_alarm_outlasts_a_stop():
    rows = rows_of([5] * 6) + [toy_row(i, power=0.0) for i in range(6, 100)] + [toy_row(100)]
    assert story(run(rows).events) == [("raised", 5), ("cleared", 100)]


def test_the_limit_follows_power_and_is_flat_beyond_the_curve():
    chart = {"limit_power_kw": [500, 1500], "limits": [2, 6]}
    rows = [toy_row(i, power=kw) for i, kw in enumerate([100.0, 500.0, 750.0, 1500.0, 1900.0])]
    assert run(rows, chart=chart).scores["gearbox_bearing"].limit.tolist() == [2, 2, 3, 6, 6]


def test_drift_is_an_exponential_mean_of_clipped_residuals():
    # A half-life of one row moves it half of the way, by at most half of the clip.
    chart = ONE_SIDED | {"drift": DRIFT | {"clip": 2}}
    drift = run(rows_of([1, 1, 9, 9, -9]), chart=chart).scores["gearbox_bearing"].drift.tolist()
    assert drift == [0.5, 0.75, 1.75, 2.75, 1.75]


def test_drift_raises_below_the_fast_limit_and_clears_with_hysteresis():
    # Drift is 1.5, then 2.25: rows 1 to 6 violate. It rests at 1.5, between the two limits, and
    # falls to 0.75 at row 30; the third quiet row clears.
    rows = rows_of([3] * 10 + [1.5] * 20 + [0] * 10)
    events = run(rows, chart=ONE_SIDED | {"drift": DRIFT}).events
    assert story(events) == [("raised", 6), ("cleared", 32)]
    assert (events[0].rule, events[0].limit, index_of(events[0].since)) == ("drift", 2, 1)


def test_a_growing_fault_is_one_alarm_that_escalates_once():
    # Drift passes twice its limit at row 11 (3, 4, 4.5), and the sixth such row is 16.
    rows = rows_of([3] * 10 + [5] * 40)
    events = run(rows, chart=ONE_SIDED | {"drift": DRIFT}).events
    assert story(events) == [("raised", 6), ("escalated", 16)]
    assert [event.severity for event in events] == ["warning", "critical"]


def test_a_cold_bearing_is_a_model_event_after_three_days_and_never_an_alarm():
    events = run(rows_of([-12] * 500 + [0] * 500), chart=ONE_SIDED | {"drift": DRIFT}).events
    assert story(events) == []
    # Back above half the limit at row 503: -6, -3, -1.5, -0.75.
    assert story(events, "model") == [("raised", 431), ("cleared", 503 + 431)]
    assert "retrain" in events[0].text
    assert events[0].alarm == "gearbox_bearing.model"


def test_warm_up_rows_are_not_scored():
    rows = [toy_row(i, power=0.0 if i == 5 else 900.0) for i in range(10)]
    scores = run(rows, gate={"warm_up_minutes": 30}).scores["gearbox_bearing"]
    assert scores.time.tolist() == [rows[i].time for i in (3, 4, 9)]
    assert scores.not_scored == {"warming_up": 6, "idle": 1}


def test_without_an_anemometer_the_gate_goes_by_power():
    rows = [toy_row(0, wind_speed=3.0), toy_row(1, wind_speed=5.0), toy_row(2)]
    scores = run(rows, gate={"min_wind_speed": 4}).scores["gearbox_bearing"]
    assert scores.time.tolist() == [rows[1].time, rows[2].time]
