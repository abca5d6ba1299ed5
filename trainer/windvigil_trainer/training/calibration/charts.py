"""Sets the limits of all a turbine's monitors, in the way that the recipe names."""

from collections.abc import Sequence

import numpy as np

from windvigil.bundle.monitor_spec import ChartSpec
from windvigil_trainer.arrays import Floats
from windvigil_trainer.recipes.schema import ChartSettings
from windvigil_trainer.training.calibration.budget import Residuals, budgeted_charts
from windvigil_trainer.training.calibration.spread import spread_charts

# The expected range of two draws from a standard normal distribution.
D2 = 1.128
SMALLEST_LIMIT = 1e-6


def moving_range_chart(residuals: Floats, settings: ChartSettings, min_limit: float) -> ChartSpec:
    sigma = float(np.mean(np.abs(np.diff(residuals)))) / D2
    return ChartSpec(
        consecutive=settings.consecutive,
        two_sided=True,
        limit_power_kw=[0.0],
        limits=[max(settings.sigmas * sigma, min_limit, SMALLEST_LIMIT)],
        max_gap_minutes=settings.max_gap_minutes,
        clear_after_rows=settings.clear_after_rows,
    )


def set_limits(
    monitors: Sequence[Residuals], settings: ChartSettings, rated_kw: float
) -> list[ChartSpec]:
    if settings.limits == "spread":
        return spread_charts(monitors, settings, rated_kw)
    if settings.limits == "calibrated":
        return budgeted_charts(monitors, settings)
    return [moving_range_chart(r.residual, settings, r.monitor.min_limit) for r in monitors]
