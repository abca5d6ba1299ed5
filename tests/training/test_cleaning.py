import numpy as np

from windvigil.times import DAY
from windvigil_trainer.reading import LogEntry, Stop
from windvigil_trainer.recipes.loading import load_recipe
from windvigil_trainer.training.cleaning import power_curve
from windvigil_trainer.training.cleaning.filters import clean

RECIPE = load_recipe("default")


def cleaned(columns, log=(), stops=()):
    columns = {name: np.array(values, dtype=float) for name, values in columns.items()}
    time = np.arange(len(columns["power"])) * 600
    needed = [name for name in columns if name != "status"]
    return clean(RECIPE, time, columns, needed, np.ones(len(time), bool), log, stops)


def test_each_dropped_row_is_counted_once_under_its_first_reason():
    cleaning = cleaned(
        {
            "power": [500, 0, 500, -3, 0, 500, 500, 500],
            "wind_speed": [7, 7, 7, 2, 9, 7, 7, 7],
            "gearbox_oil_temp": [50, np.nan, 205, 50, 50, 50, 50, 50],
            "status": [0, 0, 0, 0, 4, 4, 2, np.nan],
        }
    )
    assert {name: count for name, count in cleaning.counts().items() if count} == {
        "missing": 1,
        "out of range": 1,
        "stopped": 1,
        "no power in wind": 1,
        "controller alarm": 1,
    }
    assert np.flatnonzero(cleaning.kept).tolist() == [0, 6, 7]


def test_unknown_status_codes_are_ignored_aloud():
    cleaning = cleaned({"power": [500] * 4, "status": [100, 100, 100, 0]})
    assert cleaning.kept.all()
    assert "normal_status" in cleaning.notices[0]


def test_rows_that_touch_a_logged_stop_are_dropped():
    cleaning = cleaned({"power": [500] * 8}, stops=[Stop("T", 1900, 2500, "")])
    assert np.flatnonzero(~cleaning.kept).tolist() == [3, 4, 5]


def kept_days(log):
    cleaning = cleaned({"power": [500] * 144 * 200}, log)
    assert (cleaning.healthy == cleaning.kept).all()
    return sorted(set((np.flatnonzero(cleaning.kept) // 144).tolist())), cleaning.on_replacements


def test_the_run_up_to_a_failure_is_kept_out():
    days, _ = kept_days([LogEntry("T", "gearbox", 100 * DAY)])
    assert days == [*range(40), *range(107, 200)]


def test_only_the_new_component_is_learnt_after_a_replacement():
    days, notices = kept_days([LogEntry("T", "gearbox", 100 * DAY, replaced=True, failure=False)])
    assert days == list(range(100, 200))
    assert "replaced on 1970-04-11" in notices[0]


def test_a_replacement_too_recent_to_learn_from_is_told():
    days, notices = kept_days([LogEntry("T", "gearbox", 190 * DAY, replaced=True, failure=False)])
    assert days == list(range(200))
    assert "only 10 running days" in notices[0]


def test_a_recent_replacement_does_not_bring_back_the_machine_before_last():
    days, notices = kept_days(
        [LogEntry("T", "gearbox", day * DAY, replaced=True, failure=False) for day in (100, 190)]
    )
    assert days == list(range(100, 200))
    assert len(notices) == 2


def test_percentiles_are_taken_within_each_wind_bin():
    power = np.concatenate([np.arange(101.0), 1000 + np.arange(101.0)])
    wind = np.repeat([5.65, 5.7], 101)
    off = power_curve.outside_percentiles(wind, power, np.ones(202, bool), 0.1, (17, 97.5))
    assert power[~off].tolist() == [*range(17, 98), *range(1017, 1098)]


def test_fences_lie_one_and_a_half_quartile_ranges_out():
    power = np.array([39.0, 40, 100, 100, 120, 140, 140, 200, 201])  # Quartiles: 100 and 140.
    off = power_curve.outside_fences(np.full(9, 8.0), power, np.ones(9, bool), 0.5)
    assert power[off].tolist() == [39, 201]


def test_pitching_is_curtailment_only_below_rated_power_in_good_wind():
    wind, power = np.array([8.0, 9, 15, 15, 3]), np.array([900.0, 1200, 2000, 800, 20])
    pitch = np.array([0.0, 0, 12, 18, 24])
    dropped = power_curve.curtailed(wind, power, pitch, np.ones(5, bool), 4)
    assert dropped.tolist() == [False, False, False, True, False]
