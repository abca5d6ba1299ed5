"""Filters on the power curve. Each returns the rows to drop, among those still `kept`."""

from collections.abc import Callable

import numpy as np

from windvigil_trainer.arrays import Floats, Mask

HIGHEST_WIND_SPEED = 25.0
# Blades stay near their fine pitch below rated power, unless output is being held down.
CURTAILED_PITCH_DEGREES = 5.0
NEAR_RATED = 0.9


def outside_percentiles(
    wind: Floats, power: Floats, kept: Mask, bin_width: float, percentiles: tuple[float, float]
) -> Mask:
    return _outside(wind, power, kept, bin_width, lambda kw: np.percentile(kw, percentiles))


def outside_fences(wind: Floats, power: Floats, kept: Mask, bin_width: float) -> Mask:
    """Box-plot fences: 1.5 interquartile ranges beyond the quartiles."""

    def fences(kw: Floats) -> Floats:
        lower, upper = np.percentile(kw, [25, 75])
        return np.array([lower - 1.5 * (upper - lower), upper + 1.5 * (upper - lower)])

    return _outside(wind, power, kept, bin_width, fences)


def curtailed(wind: Floats, power: Floats, pitch: Floats, kept: Mask, cut_in: float) -> Mask:
    """Pitched out while short of rated power, in wind well above cut-in."""
    known = kept & np.isfinite(pitch)
    if not known.any():
        return known
    rated, fine_pitch = np.percentile(power[known], 99), np.percentile(pitch[known], 10)
    pitched = pitch > fine_pitch + CURTAILED_PITCH_DEGREES
    dropped: Mask = known & pitched & (power < NEAR_RATED * rated) & (wind > 1.5 * cut_in)
    return dropped


def _outside(
    wind: Floats, power: Floats, kept: Mask, bin_width: float, band: Callable[[Floats], Floats]
) -> Mask:
    on_curve = kept & (wind >= 0) & (wind <= HIGHEST_WIND_SPEED)
    dropped = kept & ~on_curve
    rows = np.flatnonzero(on_curve)
    # Speeds often lie exactly on a bin's edge, where plain division would round either way.
    bins = np.floor(wind[rows] / bin_width + 1e-9)
    for wind_bin in np.unique(bins):
        members = rows[bins == wind_bin]
        low, high = band(power[members])
        dropped[members] = (power[members] < low) | (power[members] > high)
    return dropped
