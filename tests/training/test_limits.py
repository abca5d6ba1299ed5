import numpy as np
import pytest
from scipy.signal import lfilter

from windvigil.core.life_cycle import Level
from windvigil_trainer.recipes.schema import ChartSettings, MonitorSettings
from windvigil_trainer.training.calibration.budget import (
    Residuals,
    WeeklyPeaks,
    budgeted_charts,
    levels_within_budget,
)
from windvigil_trainer.training.calibration.charting import chart_rows
from windvigil_trainer.training.calibration.charts import moving_range_chart

NO_FLOOR = MonitorSettings(target="bearing_temp", component="gearbox", inputs=["power"])
ROWS_A_YEAR = 52_596


def test_shewhart_limits_are_three_mean_moving_ranges_over_d2():
    chart = moving_range_chart(np.array([0.0, 1, -1, 2]), ChartSettings(), 0)
    assert chart.limits == [pytest.approx(3 * 2 / 1.128)]


def test_a_monitor_on_its_floor_leaves_its_budget_to_the_other():
    peaks, budget = [WeeklyPeaks(0, 1), WeeklyPeaks(10, 2)], 0.05 * 365.25 / 7
    shared = levels_within_budget(peaks, [0, 0], budget)
    assert shared == pytest.approx([1.960, 10 + 2 * 1.960], abs=2e-3)
    floored = levels_within_budget(peaks, [9, 0], budget)
    assert floored == pytest.approx([9, 10 + 2 * 1.645], abs=2e-3)


def wandering(years, seed):
    """Simulated residuals that wander for about a day, as real ones do."""
    random, rows = np.random.default_rng(seed), years * ROWS_A_YEAR
    residual = lfilter([0.14], [1, -0.99], random.normal(size=rows)) + random.normal(0, 0.5, rows)
    return Residuals(NO_FLOOR, np.arange(rows) * 600, random.uniform(50, 2000, rows), residual)


@pytest.mark.parametrize("budget", [1, 4])
def test_the_budget_holds_within_a_factor_of_two_on_unseen_years(budget):
    settings = ChartSettings(false_alarms_per_year=budget, clear_after_rows=144)
    (spec,) = budgeted_charts([wandering(2, seed=1)], settings)
    _, time, power, residual, *_ = wandering(15, seed=2)
    charted = chart_rows(spec, time, power, residual, 0 * residual)
    alarms = sum(change.level is Level.WARNING for _, change in charted.changes)
    assert budget / 2 <= alarms / 15 <= budget * 2


def test_the_fast_limit_is_wider_where_residuals_are():
    healthy = wandering(1, seed=3)
    louder = healthy._replace(residual=healthy.residual * np.where(healthy.power > 1600, 3, 1))
    (spec,) = budgeted_charts([louder], ChartSettings())
    assert spec.limits[-1] / spec.limits[0] == pytest.approx(3, rel=0.1)
