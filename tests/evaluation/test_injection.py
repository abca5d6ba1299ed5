"""On the toy model, which expects the bearing 10 °C above the oil, so each result is known."""

from types import SimpleNamespace

import numpy as np
import pytest

from support.inputs.toy_bundle import START, toy_row
from support.inputs.toy_core import toy_scorer
from windvigil.core.rows import Batch
from windvigil.times import DAY
from windvigil_trainer.evaluation.added_heat import spread, under_load
from windvigil_trainer.evaluation.injection import (
    LIFELIKE,
    REFERENCE_RAMP,
    Fault,
    Trial,
    inject_faults,
)
from windvigil_trainer.evaluation.totals import injection_figures
from windvigil_trainer.reading import LogEntry

SIGNALS = ["power", "gearbox_oil_temp", "gearbox_bearing_temp"]


def history(days, hot=(0, 0), power=lambda day: 1000.0):
    rows = [
        toy_row(i, 9.0 * (hot[0] <= i / 144 < hot[1]), power=power(i / 144))
        for i in range(144 * days)
    ]
    return Batch.of(rows, SIGNALS)


def trials(batch, *faults, limit=1.0, log=()):
    return list(inject_faults(toy_scorer(chart={"limits": [limit]}), batch, log, faults))


def figures(found):
    spec = toy_scorer().spec
    return injection_figures([SimpleNamespace(spec=spec, trials=found)])


def test_an_injected_fault_is_found_when_it_passes_the_limit():
    # The limit is 1 °C: a ramp to 3 °C passes it after ten days, and a step of 0.75 °C never.
    found = trials(history(61), REFERENCE_RAMP, Fault("step", 0.5), Fault("step", 0.25))
    assert [trial.days for trial in found] == pytest.approx([10 + 6 / 144, 5 / 144, None] * 2)
    assert not any(trial.anyway or trial.left_out for trial in found)


def test_no_fault_is_injected_near_a_logged_failure():
    log = [LogEntry("T01", "gearbox", START + 100 * DAY)]
    assert [trial.start for trial in trials(history(61), Fault("step"), log=log)] == [START]


def test_a_period_that_begins_in_alarm_is_left_out_and_counted():
    found = trials(history(91, hot=(28, 32)), REFERENCE_RAMP)
    assert [trial.left_out for trial in found] == [False, True, False]
    ramps = figures(found)["ramps"]
    assert (ramps["trials"], ramps["found"], ramps["left_out"]) == (2, 2, 1)


def test_an_alarm_that_comes_anyway_is_marked_and_is_no_find_on_the_ladder():
    ramp, lifelike = trials(history(30, hot=(2, 3)), REFERENCE_RAMP, LIFELIKE)
    assert ramp.anyway
    assert lifelike.left_out


@pytest.mark.parametrize(("limit", "size"), [(0.5, 1), (2.7, 4), (2.9, 6), (31, 45)])
def test_the_oil_that_a_lifelike_fault_warms_hides_three_tenths_of_it(limit, size):
    (trial,) = trials(history(30), LIFELIKE, limit=limit)
    assert trial.size == size
    assert trial.days == pytest.approx(20 * limit / (0.7 * size), abs=0.15)


def test_a_lifelike_fault_is_harder_to_find_at_part_load_and_can_be_missed_at_every_size():
    # At a fifth of full load it makes 0.25 + 0.75 / 5 of its heat, and 0.7 of that shows.
    batch = history(60, power=lambda day: 1000.0 if day < 30 else 200.0)
    assert [trial.size for trial in trials(batch, LIFELIKE, limit=2)] == [3, 8]
    assert [trial.days is None for trial in trials(batch, LIFELIKE, limit=13)] == [False, True]


def test_heat_fades_along_a_curve_after_a_stop_and_across_missing_rows():
    time = np.array([0, 600, 3000, 7800])
    rows = Batch(time, {"power": np.array([2000.0, 2000.0, -5.0, np.nan])})
    assert under_load(rows, np.full(4, 8.0), 2000) == pytest.approx([8, 8, 4, 1])


def test_one_hot_phase_warms_the_other_phases_and_the_bearings_but_not_the_weather():
    signals = ["stator_temp_1", "stator_temp_2", "generator_bearing_2_temp", "ambient_temp"]
    shares = spread(["stator_temp_2"], signals)
    assert list(shares) == signals[:3]
    assert shares.pop("stator_temp_2") == 1
    assert all(0 < share < 0.5 for share in shares.values())


@pytest.mark.parametrize(
    ("sizes", "missed", "nine_in_ten"),
    [([2] * 9 + [30], 0, 2), ([2] * 8 + [6], 1, 6), ([2] * 8, 2, None), ([2, 2, 4], 0, 4)],
)
def test_the_size_found_nine_times_in_ten_counts_the_misses(sizes, missed, nine_in_ten):
    found = [Trial("gearbox_bearing", LIFELIKE, size, "°C", 0, days=9) for size in sizes]
    misses = [Trial("gearbox_bearing", LIFELIKE, 45, "°C", 0)] * missed
    unfair = [Trial("gearbox_bearing", LIFELIKE, 45, "°C", 0, left_out=True)] * 5
    (ladder,) = figures(found + misses + unfair)["lifelike"]
    assert (ladder["size_found_9_in_10"], ladder["left_out"]) == (nine_in_ten, 5)
