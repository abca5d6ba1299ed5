"""Limits set from out-of-fold residuals, to a budget of false alarms."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windvigil.bundle.monitor_spec import ChartSpec, DriftSpec
from windvigil.core.chart import NONE, Chart
from windvigil.core.state import ChartState
from windvigil.times import DAY, HOUR, ROW_SECONDS, YEAR
from windvigil_trainer.arrays import Floats, Integers
from windvigil_trainer.recipes.schema import ChartSettings, MonitorSettings

WEEK = 7 * DAY
POWER_BANDS = 5
# Bearings heat slowly as they fail, so the slow chart gets most of the budget.
DRIFT_SHARE_OF_BUDGET = 0.8
_TINY = 1e-6


class Residuals(NamedTuple):
    time: Integers
    power: Floats
    residual: Floats


def budgeted_chart(
    residuals: Residuals, settings: ChartSettings, monitor: MonitorSettings, alarms_per_year: float
) -> ChartSpec:
    powers, limits = _fast_limits(
        residuals, settings.consecutive, alarms_per_year * (1 - DRIFT_SHARE_OF_BUDGET)
    )
    clip = max(2 * _robust_spread(residuals.residual), monitor.min_drift_limit, _TINY)
    drift = DriftSpec(
        half_life_rows=settings.drift_half_life_hours * HOUR / ROW_SECONDS,
        clip=clip,
        limit=1,
        clear_below=1,
        cold_limit=1,
    )
    chart = ChartSpec(
        consecutive=settings.consecutive,
        two_sided=False,
        limit_power_kw=powers.tolist(),
        limits=np.maximum(limits, max(monitor.min_limit, _TINY)).tolist(),
        max_gap_minutes=settings.max_gap_minutes,
        clear_after_rows=settings.clear_after_rows,
        critical_factor=settings.critical_factor,
        drift=drift,
    )
    level = _drift_of(chart, residuals)
    rate, floor = alarms_per_year * DRIFT_SHARE_OF_BUDGET, max(monitor.min_drift_limit, _TINY)
    limit = max(_level_passed(residuals.time, level, rate), floor)
    cold = max(_level_passed(residuals.time, -level, rate), floor)
    drift = drift.model_copy(
        update={"limit": limit, "clear_below": settings.clear_share * limit, "cold_limit": cold}
    )
    return chart.model_copy(update={"drift": drift})


def _robust_spread(values: Floats) -> float:
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def _fast_limits(residuals: Residuals, consecutive: int, rate: float) -> tuple[Floats, Floats]:
    """One multiple of the spread that residuals have in each band of power."""
    bands = np.array_split(np.argsort(residuals.power, kind="stable"), POWER_BANDS)
    powers, first = np.unique([np.median(residuals.power[b]) for b in bands], return_index=True)
    spreads = np.array([np.percentile(np.abs(residuals.residual[bands[i]]), 90) for i in first])
    spreads = np.maximum(spreads, _TINY)
    relative = residuals.residual / np.interp(residuals.power, powers, spreads)
    sustained = sliding_window_view(relative, consecutive).min(axis=1)
    return powers, spreads * _level_passed(residuals.time[consecutive - 1 :], sustained, rate)


def _drift_of(spec: ChartSpec, residuals: Residuals) -> Floats:
    chart, state, levels = Chart(spec), ChartState(), []
    for time, residual in zip(residuals.time.tolist(), residuals.residual.tolist(), strict=True):
        chart.update(state, NONE, time, residual, np.inf)
        levels.append(state.drift)
    return np.array(levels)


def _level_passed(time: Integers, statistic: Floats, times_a_year: float) -> float:
    starts = np.flatnonzero(np.diff(time // WEEK, prepend=-1))
    peaks = np.maximum.reduceat(statistic, starts)
    chance = min(times_a_year * WEEK / YEAR, 0.5)
    return float(peaks.mean() + NormalDist().inv_cdf(1 - chance) * peaks.std())
