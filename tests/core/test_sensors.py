import math

import pytest

from support.inputs.toy_bundle import toy_row
from support.inputs.toy_core import run, story

TARGET, OIL = "gearbox_bearing_temp", "gearbox_oil_temp"
CHECK = {
    "lowest": -50,
    "highest": 180,
    "largest_step": 15,
    "doubtful_after_rows": 3,
    "stuck_after_rows": 36,
}
SENSORS = {TARGET: CHECK, OIL: CHECK}


def lively(index, residual=0.0, **faults):
    """The load swings, and the oil and the bearing follow it."""
    oil = 50 + 8 * math.sin(index / 10)
    usual = {"power": 1000.0 + 300 * (index % 2), OIL: oil, TARGET: oil + 10 + residual}
    return toy_row(index, **usual | faults)


def with_fault(signal, reading, during=range(50, 200), rows=500):
    return [
        lively(i, **{signal: reading(i, lively(i).values[signal])}) if i in during else lively(i)
        for i in range(rows)
    ]


FAULTS = {
    "stuck": ("stuck", lambda i, value: 55.0),
    "dead": (None, lambda i, value: 0.0),
    "ceiling": ("impossible", lambda i, value: 205.0),
    "spikes": ("spike", lambda i, value: value + 40 * (i % 10 == 0)),
    "dips": ("spike", lambda i, value: value - 40 * (i % 10 < 3)),
}


@pytest.mark.parametrize("signal", [TARGET, OIL])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_broken_sensor_is_one_sensor_event_and_no_alarm(signal, fault):
    rule, reading = FAULTS[fault]
    events = run(with_fault(signal, reading), sensors=SENSORS).events
    assert [(e.type, e.kind, e.monitor) for e in events] == [
        ("raised", "sensor", signal),
        ("cleared", "sensor", signal),
    ]
    assert events[0].rule == rule or rule is None


def test_the_same_stuck_sensor_would_alarm_without_the_checks():
    assert story(run(with_fault(OIL, FAULTS["stuck"][1])).events) != []


def test_a_bearing_that_jumps_and_stays_lively_is_an_alarm_not_a_sensor_fault():
    rows = [lively(i, 25 * (i >= 50)) for i in range(100)]
    events = run(rows, sensors=SENSORS).events
    # Believed at its sixth changing reading, row 55, which is the first of six violations.
    assert [(e.kind, e.type) for e in events] == [("component", "raised")]
    assert story(events) == [("raised", 60)]


def test_a_flat_reading_under_steady_load_or_at_rest_is_healthy():
    steady = [toy_row(i, power=2000.0 + i % 2, wind_speed=14.0 + i % 3) for i in range(300)]
    resting = [toy_row(i, power=-5.0) for i in range(300)]
    assert run(steady, sensors=SENSORS).events == run(resting, sensors=SENSORS).events == []


def test_a_frozen_row_is_a_sensor_fault_although_its_load_is_steady():
    rows = [toy_row(i, 5, wind_speed=9.0) for i in range(60)]
    events = run(rows, sensors=SENSORS).events
    assert {(e.kind, e.monitor) for e in events} == {("sensor", TARGET), ("sensor", OIL)}


def test_a_sensor_that_keeps_relapsing_stays_one_event():
    rows = with_fault(OIL, lambda i, x: 205.0 if i % 200 == 0 else x, range(1, 3000), 3000)
    assert story(run(rows, sensors=SENSORS).events, "sensor") == [
        ("raised", 200),
        ("cleared", 344),
        ("raised", 400),
    ]


def test_a_day_outside_the_training_range_is_a_model_event_and_goes_unscored():
    sensors = {"power": {"lowest": -500, "highest": 30000, "known_range": (0, 2000)}}
    rows = [toy_row(i, 9, power=3000.0) for i in range(150)] + [toy_row(i) for i in range(150, 310)]
    step = run(rows, sensors=sensors)
    assert story(step.events, "model") == [("raised", 143), ("cleared", 299)]
    assert story(step.events) == []
    assert step.scores["gearbox_bearing"].not_scored == {"out_of_range": 150}


@pytest.mark.parametrize(
    ("blinding", "alarm", "raised_at"),
    [
        ({OIL: math.nan}, "gearbox_bearing.data", 35),
        ({"power": math.nan}, "scoring.data", 35),
        ({"power": 0.0}, "scoring.data", 431),
    ],
)
def test_a_blind_monitor_says_so_until_it_sees_again(blinding, alarm, raised_at):
    events = run([*(toy_row(i, **blinding) for i in range(500)), toy_row(500)]).events
    assert story(events, "data") == [("raised", raised_at), ("cleared", 500)]
    assert events[0].alarm == alarm
