"""Simulated heat and sensor faults, added to a real turbine's rows (EDP Open Data)."""

import numpy as np
import pytest

from support.inputs.real_turbine import real_turbine

GENERATOR, GEARBOX, OIL = "generator_bearing_temp", "gearbox_bearing_temp", "gearbox_oil_temp"
SIX_HOURS = 36


@pytest.fixture
def turbine(real_data):
    return real_turbine(real_data)


@pytest.fixture(params=range(4))
def trial(request, turbine):
    return turbine.trial(turbine.starts(72, 4)[request.param])


def critical_by(trial, row, component):
    events = trial.events("component")
    assert [event.type for event in events if event.type != "escalated"] == ["raised"]
    assert {event.component for event in events} == {component}
    assert trial.row_of(next(e for e in events if e.severity == "critical")) <= row


def test_healthy_rows_give_no_event(trial):
    assert trial.events("component", "sensor", "model") == []


def test_a_bearing_that_runs_away_is_critical_by_the_trip(trial):
    excess = 124 - trial[GENERATOR][8]
    trial[GENERATOR][:9] += np.linspace(excess / 9, excess, 9)
    trial.trip(9, GENERATOR, excess)
    critical_by(trial, 9 + 3, "generator")


def test_days_of_tripping_and_restarting_are_one_alarm(trial):
    phase = np.arange(600) % 6
    trial[GENERATOR][:600] = np.array([112, 119, 123, 121, 116, 111])[phase]
    trial["power"][:600], trial["wind_speed"][:600] = 900 + 60 * phase, 8 + phase / 10
    trial.stop(np.flatnonzero(phase >= 3))
    trial.trip(600, GENERATOR, 111 - trial[GENERATOR][600])
    # Only this bearing follows the made-up load, so the other components say nothing here.
    first, *later = (e for e in trial.events("component") if e.component == "generator")
    assert (first.severity, trial.row_of(first) <= 3 + 3) == ("critical", True)
    assert {event.type for event in later} <= {"escalated"}


def test_a_leap_that_ends_in_a_trip_is_a_component_alarm(trial):
    trial[GEARBOX][:10] += 40
    trial.trip(10, GEARBOX, 40)
    critical_by(trial, 10 + 3, "gearbox")


def lose(signal, but_every=None):
    def fault(trial):
        rows = np.arange(len(trial.time))
        trial[signal][rows % but_every != 0 if but_every else rows] = np.nan

    return fault


def ice_the_anemometer(trial):
    trial["wind_speed"][:] /= 5


def freeze(trial):
    """The air falls to about -20 °C in two hours, and all that it cools follows."""
    colder = (trial["ambient_temp"][0] + 20) * np.minimum(np.arange(1, len(trial.time) + 1) / 12, 1)
    for signal in (name for name in trial.columns if "temp" in name):
        trial[signal][:] -= colder * (1 if signal == "ambient_temp" else 0.3)


def stick(signal):
    return lambda trial: trial[signal].fill(trial[signal][0])


INPUT_FAULTS = {
    "no nacelle": lose("nacelle_temp"),
    "no ambient": lose("ambient_temp"),
    "no oil": lose(OIL),
    "no speed": lose("generator_speed"),
    "no power": lose("power"),
    "no wind": lose("wind_speed"),
    "ambient one row in twelve": lose("ambient_temp", 12),
    "oil one row in twelve": lose(OIL, 12),
    "iced anemometer": ice_the_anemometer,
    "frost": freeze,
    "stuck oil": stick(OIL),
    "stuck ambient": stick("ambient_temp"),
}


@pytest.mark.parametrize("fault", INPUT_FAULTS)
@pytest.mark.parametrize(("signal", "size"), [(GEARBOX, 20), (GENERATOR, 45)])
def test_a_hot_bearing_alarms_within_six_hours_whatever_its_inputs_do(trial, fault, signal, size):
    INPUT_FAULTS[fault](trial)
    heat(trial, signal, size)
    alarms = [e for e in trial.events("component") if e.monitor == signal.removesuffix("_temp")]
    assert trial.row_of(alarms[0]) <= 18 + SIX_HOURS


@pytest.mark.parametrize("fault", [name for name in INPUT_FAULTS if name != "frost"])
def test_a_faulty_input_alone_is_no_alarm(trial, fault):
    INPUT_FAULTS[fault](trial)
    assert trial.events("component") == []


@pytest.mark.parametrize("but_every", [None, 12])
def test_a_fallback_is_told_and_goes_on_scoring(trial, but_every):
    lose(OIL, but_every)(trial)
    told = {(e.monitor, e.rule) for e in trial.events("data") if e.type == "raised"}
    assert told == {(OIL, "fallback"), ("gearbox_oil", "missing_input")}
    monitors = trial.scorer.summarize(trial.state).monitors
    assert (monitors["gearbox_bearing"].fallback, monitors["gearbox_oil"].level) == (True, "blind")
    assert monitors["gearbox_bearing"].rows_scored == monitors["stator"].rows_scored


@pytest.mark.parametrize("signal", [OIL, "ambient_temp", "generator_speed", GEARBOX])
def test_a_critical_alarm_stands_when_a_sensor_sticks(turbine, signal):
    trial = turbine.trial(turbine.starts(72)[1], 1500)
    trial[GEARBOX][:] += 12 * np.minimum(np.arange(1500) / 18, 1)
    trial[signal][100:] = trial[signal][100]
    events = trial.events("component")
    assert (events[-1].severity, "cleared" in [e.type for e in events]) == ("critical", False)


@pytest.mark.parametrize("shift", [5, 8, 12, 25])
def test_oil_that_reads_low_is_a_sensor_event(trial, shift):
    trial[OIL][:] -= shift
    events = trial.events("component", "sensor")
    assert [(e.kind, e.monitor, e.type) for e in events] == [("sensor", OIL, "raised")]


@pytest.mark.parametrize("shift", [2, 3, 4])
def test_a_smaller_shift_of_the_oil_is_named_as_the_suspect(trial, shift):
    trial[OIL][:] -= shift
    first, *_ = trial.events("component", "sensor")
    assert "gearbox oil" in first.text.lower()


SENSOR_FAULTS = {
    "stuck": lambda values: values.fill(values[0]),
    "dead": lambda values: values.fill(0),
    "shorted": lambda values: values.fill(205),
    "spiking": lambda values: np.add.at(values, slice(None, None, 30), 45),
}


@pytest.mark.parametrize("fault", SENSOR_FAULTS)
def test_a_broken_sensor_is_a_sensor_event_and_no_alarm(turbine, fault):
    for start in turbine.starts(72, 2):
        for signal in (name for name in turbine.scorer.spec.signals() if "temp" in name):
            trial = turbine.trial(start)
            SENSOR_FAULTS[fault](trial[signal])
            told = {(e.kind, e.monitor) for e in trial.events("sensor", "component")}
            assert told == {("sensor", signal)}, (start, signal)


def test_heat_on_several_monitors_of_a_component_is_one_alarm(trial):
    for signal in (GENERATOR, "generator_bearing_2_temp", "stator_temp_2"):
        trial[signal][:] += 45 * np.minimum(np.arange(len(trial.time)) / 100, 1)
    assert [event.type for event in trial.events("component")].count("raised") == 1


def test_what_is_unusual_but_no_alarm_is_watched_without_an_event(trial):
    monitor = next(m for m in trial.scorer.spec.monitors if m.name == "converter")
    for share in np.arange(0.5, 1.6, 0.1):
        trial[monitor.target][:] += (excess := share * monitor.chart.drift.limit)
        events = trial.events("component")
        trial[monitor.target][:] -= excess
        summary = trial.scorer.summarize(trial.state).monitors["converter"]
        if summary.level != "ok":
            break
    assert (summary.level, events) == ("watch", [])
    assert 0.6 * summary.drift_limit <= summary.drift + 0.01 < summary.drift_limit + 0.02
    assert summary.measured > summary.expected


def heat(trial, signal, size):
    trial[signal][:] += size * np.minimum(np.arange(len(trial.time)) / 18, 1)


def run_away(trial, signal, after):
    """To 124 °C in 90 minutes at the first chance, and then a trip. Returns the trip's row."""
    at = next(at for at in range(after, len(trial.time)) if trial["power"][at : at + 9].min() > 200)
    excess = 124 - trial[signal][at + 8]
    trial[signal][at : at + 9] += np.linspace(excess / 9, excess, 9)
    trial.trip(at + 9, signal, excess)
    return at + 9


def test_a_sensor_that_was_stuck_hours_ago_still_shows_a_runaway(trial):
    trial[GENERATOR][:500] = trial[GENERATOR][0]
    tripped = run_away(trial, GENERATOR, 530)
    assert trial.events("sensor")[0].rule == "stuck"
    critical_by(trial, tripped + 3, "generator")


@pytest.mark.parametrize("then", [GEARBOX, OIL])
def test_a_runaway_is_told_under_an_alarm_that_is_critical_already(trial, then):
    heat(trial, GEARBOX, 4)
    critical = next(e for e in trial.events("component") if e.severity == "critical")
    tripped = run_away(trial, then, trial.row_of(critical) + 72)
    told = [e for e in trial.events("component") if tripped - 9 <= trial.row_of(e) <= tripped + 3]
    assert {(e.type, e.severity, e.component) for e in told} == {
        ("escalated", "critical", "gearbox")
    }
    assert len(told) <= 3


@pytest.mark.parametrize("reading", [205, 0, np.nan])
def test_an_alarm_stands_when_the_sensor_of_the_hot_phase_fails(turbine, reading):
    trial = turbine.trial(turbine.starts(72)[1], 3000)
    heat(trial, "stator_temp_2", 45)
    trial["stator_temp_2"][100:] = reading
    assert {e.type for e in trial.events("component")} <= {"raised", "escalated"}
    assert "stator" in trial.state.alarms
    assert "stator_temp_2" in {event.monitor for event in trial.events("sensor", "data")}


@pytest.mark.parametrize("signal", ["generator_speed", "power"])
def test_a_dead_speed_or_power_is_a_sensor_event_and_blinds_nothing(trial, signal):
    trial[signal][:] = 0
    told = {(e.kind, e.monitor) for e in trial.events("sensor", "component")}
    assert told == {("sensor", signal)}
    heat(trial, GEARBOX, 10)
    assert trial.row_of(trial.events("component")[0]) <= 18 + 2 * SIX_HOURS


@pytest.mark.parametrize("shift", [10, 20])
def test_air_that_reads_low_is_a_sensor_event_for_as_long_as_it_does(trial, shift):
    trial["ambient_temp"][:] -= shift
    events = trial.events("component", "sensor")
    assert [(e.kind, e.monitor, e.type) for e in events] == [("sensor", "ambient_temp", "raised")]
    assert trial.events("component", "sensor", rows_at_a_time=7) == events
    heat(trial, GENERATOR, 45)
    assert trial.row_of(trial.events("component")[0]) <= 18 + SIX_HOURS


def test_a_nacelle_that_really_overheats_is_not_blamed_on_the_air_sensor(trial):
    for signal in (x for x in trial.columns if "temp" in x and x != "ambient_temp"):
        heat(trial, signal, 15)
    assert trial.events("sensor") == []
    assert "gearbox" in {event.component for event in trial.events("component")}


def random_trial(turbine, seed):
    """Heat of a random shape on a random part, with up to two input faults."""
    random = np.random.default_rng(seed)
    trial = turbine.trial(random.choice(turbine.starts(72)), 300)
    monitor = turbine.scorer.spec.monitors[random.integers(len(turbine.scorer.spec.monitors))]
    signal = str(random.choice(monitor.targets()))
    faults = [name for name in INPUT_FAULTS if signal != OIL or "oil" not in name]
    for name in random.choice(faults, random.integers(3), replace=False):
        INPUT_FAULTS[name](trial)
    rising, lasting = random.choice([1, 3, 9, 30]), random.integers(6, 40)
    grown = np.minimum(np.arange(1, 301) / rising, 1) ** random.uniform(0.5, 2)
    # To a temperature that the part never had, whatever the weather.
    size = (
        monitor.chart.ceiling.limit
        + random.uniform(5, 15)
        - trial[signal][rising : rising + 6].min()
    )
    if random.random() < 0.5:
        trial[signal][: rising + lasting] += size * grown[: rising + lasting]
        trial.trip(rising + lasting, signal, size)
    else:
        trial[signal][:] += size * grown
    return trial, monitor


@pytest.mark.parametrize("seed", range(60))
def test_heat_of_any_shape_gets_an_alarm_that_names_the_part(turbine, seed):
    trial, monitor = random_trial(turbine, seed)
    assert monitor.component in {event.component for event in trial.events("component")}


@pytest.mark.parametrize("seed", range(12))
def test_how_the_rows_are_batched_changes_no_event(turbine, seed):
    trial, _ = random_trial(turbine, seed)
    whole, state = trial.events(), trial.state
    assert trial.events(rows_at_a_time=1 + seed % 3 * 3) == whole
    assert trial.state == state
