"""Shewhart limits, as methods A and B set them."""

import numpy as np

from windvigil.bundle.monitor_spec import ChartSpec
from windvigil_trainer.arrays import Floats
from windvigil_trainer.recipes.schema import ChartSettings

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
