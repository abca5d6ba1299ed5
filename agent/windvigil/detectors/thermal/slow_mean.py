"""The drift: a slow mean of a monitor's residuals."""

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from windvigil.bundle.monitor_spec import DriftSpec
from windvigil.core.rows import Floats

# A row at no load still counts for this much, where one at full load counts for 1 more.
_WEIGHT_AT_NO_LOAD = 0.3
_USUAL_LOAD = 0.4


def row_weights(half_life_rows: float, rated_power_kw: float | None, power: Floats) -> Floats:
    """How far each row moves the mean. Faults grow with load, and a model's errors shrink."""
    weight: float = 1 - 0.5 ** (1 / half_life_rows)
    if rated_power_kw is None:
        return np.full(len(power), weight)
    load = np.where(power == power, np.clip(power / rated_power_kw, 0, 1), _USUAL_LOAD)
    return np.minimum(weight * (load + _WEIGHT_AT_NO_LOAD) / (_USUAL_LOAD + _WEIGHT_AT_NO_LOAD), 1)


def slow_mean(
    clip: float,
    mean: float,
    residuals: Sequence[float],
    weights: Sequence[float],
    allowances: Iterable[tuple[int, float]] = (),
) -> list[float]:
    """Each residual is clipped around the mean, so that a burst hardly moves it.

    `allowances` are by index, for the few rows that have one. A residual within its allowance of
    the mean is no news, so a rougher model neither raises an alarm by its own error nor talks a
    standing one down.
    """
    low, rows, means = -clip, zip(residuals, weights, strict=True), list[float]()
    for index, allowance in (*allowances, (len(residuals), 0.0)):
        means += [
            mean := mean
            + weight * (clip if (off := x - mean) > clip else low if off < low else off)
            for x, weight in islice(rows, index - len(means))
        ]
        for x, weight in islice(rows, 1):
            off = x - mean - min(max(x - mean, -allowance), allowance)
            means.append(mean := mean + weight * min(max(off, low), clip))
    return means


def course(spec: DriftSpec, residual: Floats, power: Floats) -> Floats:
    """The drift over a whole history, from zero."""
    weights = row_weights(spec.half_life_rows, spec.rated_power_kw, power)
    return np.array(slow_mean(spec.clip, 0.0, residual.tolist(), weights.tolist()))
