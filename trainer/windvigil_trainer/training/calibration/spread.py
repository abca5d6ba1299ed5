"""Limits as a multiple of how far a monitor's out-of-fold residuals spread."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from windvigil.bundle.monitor_spec import ChartSpec, DriftSpec, RunSpec
from windvigil.detectors.thermal.charts import WATCH_SHARE
from windvigil.detectors.thermal.slow_mean import course
from windvigil.times import HOUR, ROW_SECONDS
from windvigil_trainer.arrays import Floats, Integers
from windvigil_trainer.recipes.schema import ChartSettings
from windvigil_trainer.training.calibration.budget import TINY, WEEK, Residuals
from windvigil_trainer.training.cleaning.unlogged import robust_spread

# A limit of this many spreads gives one monitor about this many false alarms a year. The rate
# falls with a power of the limit, far more slowly than a normal distribution would have it.
_SPREADS, _ALARMS_A_YEAR, _POWER = 4.0, 0.125, 4.0
# The spread is a geometric mean of that of single rows, with this weight, and that of the drift.
_WEIGHT_OF_ROWS = 0.4
# Dust, coolant and the set points of fans change a part's cooling by this much with no fault.
_CHANGE_IN_COOLING = 0.12
# A history that lacks some months of the year gets limits that are wider, by at most this much.
_WIDEST_FOR_UNSEEN_MONTHS = 1.6
_ROWS_TO_SEE_A_MONTH = 432
# A cold shift must also last for days, and costs no climb, so its limit can be closer.
_COLD_SHARE = 0.75
SUSTAINED_ROWS = 36


class RunMargins(NamedTuple):
    """A run's limit is the largest of these multiples."""

    of_peak: float
    # A model errs most while the temperature moves, so its worst errors scale with that range.
    of_swing: float
    of_spread_of_rows: float
    of_drift_limit: float


_FAST, _SUSTAINED = RunMargins(1.75, 0.2, 6, 2.5), RunMargins(1.4, 0.1, 4, 2)


def spread_charts(
    monitors: Sequence[Residuals], settings: ChartSettings, rated_kw: float
) -> list[ChartSpec]:
    each = settings.false_alarms_per_year / len(monitors)
    for_budget = (_ALARMS_A_YEAR / each) ** (1 / _POWER)
    return [_chart(residuals, settings, for_budget, rated_kw) for residuals in monitors]


def _chart(
    rows: Residuals, settings: ChartSettings, for_budget: float, rated_kw: float
) -> ChartSpec:
    """The drift of one year is a small sample, and the spread of single rows steadies it."""
    floors, of_rows = rows.monitor, max(robust_spread(rows.residual), TINY)
    drift = DriftSpec(
        half_life_rows=settings.drift_half_life_hours * HOUR / ROW_SECONDS,
        rated_power_kw=round(rated_kw) or None,
        clip=2 * of_rows,
        limit=1,
        clear_below=settings.clear_share,
        watch_above=WATCH_SHARE,
        cold_limit=_COLD_SHARE,
    )
    of_drift = np.percentile(np.abs(course(drift, rows.residual, rows.power)), 95) / 1.96
    limit = _SPREADS * float(of_rows**_WEIGHT_OF_ROWS * of_drift ** (1 - _WEIGHT_OF_ROWS))
    least, wider = _CHANGE_IN_COOLING * rows.above_air, for_budget * _for_unseen_months(rows.time)

    def run_limit(length: int, margins: RunMargins) -> float:
        peak = highest_run(rows.time, rows.residual, length)
        largest = max(*np.multiply(margins, (peak, rows.swing, of_rows, limit)).tolist(), least)
        return max(float(wider * largest), floors.min_limit, TINY)

    return ChartSpec(
        consecutive=settings.consecutive,
        two_sided=False,
        limit_power_kw=[0.0],
        limits=[run_limit(settings.consecutive, _FAST)],
        max_gap_minutes=settings.max_gap_minutes,
        clear_after_rows=settings.clear_after_rows,
        critical_factor=settings.critical_factor,
        drift=with_limit(drift, max(wider * max(limit, least), floors.min_drift_limit, TINY)),
        sustained=RunSpec(rows=SUSTAINED_ROWS, limit=run_limit(SUSTAINED_ROWS, _SUSTAINED)),
    )


def _for_unseen_months(time: Integers) -> float:
    months = time.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12
    seen = int(np.sum(np.bincount(months) >= _ROWS_TO_SEE_A_MONTH))
    return min(12 / max(seen, 1), _WIDEST_FOR_UNSEEN_MONTHS)


def with_limit(drift: DriftSpec, limit: float) -> DriftSpec:
    """The levels that go with the limit move with it."""
    levels = ("limit", "clear_below", "watch_above", "cold_limit")
    moved = {x: level * limit / drift.limit for x in levels if (level := getattr(drift, x))}
    return drift.model_copy(update=moved)


def run_levels(values: Floats, rows: int) -> Floats:
    """For each value, the level that it and those after it all reach."""
    levels: Floats = sliding_window_view(values, min(rows, len(values))).min(axis=1)
    return levels


def highest_run(time: Integers, values: Floats, rows: int) -> float:
    """One bad week may be a fault, so it counts for no more than twice the next worst."""
    levels = np.fmax(run_levels(values, rows), 0)
    weeks = np.flatnonzero(np.diff(time[: len(levels)] // WEEK, prepend=-1))
    peaks = np.sort(np.maximum.reduceat(levels, weeks))
    return float(min(peaks[-1], 2 * peaks[-2]) if len(peaks) > 1 else peaks[-1])
