"""Limits set from out-of-fold residuals, to a turbine's budget of false alarms."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windvigil.bundle.monitor_spec import ChartSpec, DriftSpec
from windvigil.detectors.thermal.slow_mean import course
from windvigil.times import DAY, HOUR, ROW_SECONDS, YEAR
from windvigil_trainer.arrays import Floats, Integers
from windvigil_trainer.recipes.schema import ChartSettings, MonitorSettings
from windvigil_trainer.training.cleaning.unlogged import robust_spread

WEEK = 7 * DAY
TINY = 1e-6
_HIGHEST_SCORE = 10.0


class WeeklyPeaks(NamedTuple):
    """Residuals wander for days, so rows are far from independent; weeks nearly are.

    A budget allows fewer alarms than a year of history could count, so the peaks are taken as
    normal and their tail is extrapolated.
    """

    mean: float
    spread: float

    @classmethod
    def of(cls, time: Integers, statistic: Floats) -> Self:
        peaks = np.maximum.reduceat(statistic, np.flatnonzero(np.diff(time // WEEK, prepend=-1)))
        # A few weeks understate how much weeks differ; this widens as a Student's t would.
        spread = peaks.std() if len(peaks) > 2 else statistic.std()
        return cls(float(peaks.mean()), max(float(spread) * (1 + 2 / len(peaks)), TINY))

    def level(self, score: float) -> float:
        return self.mean + score * self.spread

    def times_a_year(self, level: float) -> float:
        return YEAR / WEEK * (1 - NormalDist(self.mean, self.spread).cdf(level))


def levels_within_budget(
    peaks: Sequence[WeeklyPeaks], floors: Sequence[float], times_a_year: float
) -> list[float]:
    """The lowest levels, none below its floor, that are passed this often in all.

    Every level is the same number of spreads above its mean, so what a monitor that rests on its
    floor does not spend goes to the others.
    """

    def levels(score: float) -> list[float]:
        return [max(p.level(score), floor, TINY) for p, floor in zip(peaks, floors, strict=True)]

    low, high = 0.0, _HIGHEST_SCORE
    for _ in range(30):
        middle = (low + high) / 2
        spent = sum(p.times_a_year(level) for p, level in zip(peaks, levels(middle), strict=True))
        low, high = (middle, high) if spent > times_a_year else (low, middle)
    return levels(high)


POWER_BANDS = 5
# Bearings heat slowly as they fail, so the slow chart gets most of the budget.
DRIFT_SHARE_OF_BUDGET = 0.9
# A cold shift must also last for days, and costs no climb, so its limit can be closer.
COLD_PEAKS_A_YEAR = 2.0
COLD_SHARE_OF_FLOOR = 0.75


class Residuals(NamedTuple):
    monitor: MonitorSettings
    time: Integers
    power: Floats
    residual: Floats
    # The range of the measured values.
    swing: float = 0.0
    # How far they usually lie above the air, for a model that knows no other temperature.
    above_air: float = 0.0


def budgeted_charts(monitors: Sequence[Residuals], settings: ChartSettings) -> list[ChartSpec]:
    fast_budget = settings.false_alarms_per_year * (1 - DRIFT_SHARE_OF_BUDGET) / len(monitors)
    charts = [_fast_chart(residuals, settings, fast_budget) for residuals in monitors]
    drifts = [_drift(residuals, settings) for residuals in monitors]
    courses = [
        course(drift, r.residual, r.power) for drift, r in zip(drifts, monitors, strict=True)
    ]
    limits = levels_within_budget(
        [WeeklyPeaks.of(r.time, drift) for r, drift in zip(monitors, courses, strict=True)],
        [residuals.monitor.min_drift_limit for residuals in monitors],
        settings.false_alarms_per_year * DRIFT_SHARE_OF_BUDGET,
    )
    for index, (residuals, limit) in enumerate(zip(monitors, limits, strict=True)):
        (cold,) = levels_within_budget(
            [WeeklyPeaks.of(residuals.time, -courses[index])],
            [COLD_SHARE_OF_FLOOR * residuals.monitor.min_drift_limit],
            COLD_PEAKS_A_YEAR,
        )
        chosen = {"limit": limit, "clear_below": settings.clear_share * limit, "cold_limit": cold}
        drift = drifts[index].model_copy(update=chosen)
        charts[index] = charts[index].model_copy(update={"drift": drift})
    return charts


def _fast_chart(residuals: Residuals, settings: ChartSettings, budget: float) -> ChartSpec:
    """Its limit is one multiple of the spread that residuals have in each band of power."""
    bands = np.array_split(np.argsort(residuals.power, kind="stable"), POWER_BANDS)
    powers, first = np.unique([np.median(residuals.power[b]) for b in bands], return_index=True)
    spreads = np.array([np.percentile(np.abs(residuals.residual[bands[i]]), 90) for i in first])
    spreads = np.maximum(spreads, TINY)
    relative = residuals.residual / np.interp(residuals.power, powers, spreads)
    run = min(settings.consecutive, len(relative))
    sustained = sliding_window_view(relative, run).min(axis=1)
    peaks = WeeklyPeaks.of(residuals.time[run - 1 :], sustained)
    (multiple,) = levels_within_budget([peaks], [0.0], budget)
    return ChartSpec(
        consecutive=settings.consecutive,
        two_sided=False,
        limit_power_kw=powers.tolist(),
        limits=np.maximum(multiple * spreads, residuals.monitor.min_limit).tolist(),
        max_gap_minutes=settings.max_gap_minutes,
        clear_after_rows=settings.clear_after_rows,
        critical_factor=settings.critical_factor,
    )


def _drift(residuals: Residuals, settings: ChartSettings) -> DriftSpec:
    """The slow chart's filter, with limits that are yet to be set."""
    return DriftSpec(
        half_life_rows=settings.drift_half_life_hours * HOUR / ROW_SECONDS,
        clip=max(2 * robust_spread(residuals.residual), residuals.monitor.min_drift_limit, TINY),
        limit=1e30,
        clear_below=1e30,
        cold_limit=1e30,
    )
