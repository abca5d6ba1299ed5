"""A fit for vibration that comes in gusts and bursts.

Plain least squares rests on a record's few loudest moments, yet reports the covariance of all
its samples. A gusty healthy record then looks damaged.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from windvigil.detectors.blade.arx import ArxModel, Floats, Regression
from windvigil.detectors.blade.noise import fixed_noise

_SHORTEST_BLOCK = 100
_MOST_BLOCKS = 256
_QUIETEST_SHARE = 0.1  # Of the median block's variance. A lull must not take over in its turn.
_PROBES = 6


def levelled_regression(signals: Floats, order: int) -> Regression:
    """Weights each block of rows by the inverse of the variance that a plain fit leaves there."""
    plain = Regression(signals, order)
    residuals = plain.residuals(plain.fit().parameters)
    count = min(max(len(residuals) // _SHORTEST_BLOCK, 1), _MOST_BLOCKS)
    blocks = np.arange(len(residuals)) * count // len(residuals)
    variances = np.bincount(blocks, residuals**2) / np.bincount(blocks)
    shares = np.maximum(variances / np.median(variances), _QUIETEST_SHARE)
    return Regression(signals, order, 1 / shares[blocks])


def fit_levelled(signals: Floats, order: int) -> ArxModel:
    regression = levelled_regression(signals, order)
    model = regression.fit()
    return replace(model, root=model.root / np.sqrt(_inflation(regression, model)))


def _inflation(regression: Regression, model: ArxModel) -> float:
    """How far the covariance is understated when large residuals fall on influential rows.

    It is the mean ratio of the sandwich covariance to the usual one. A few random probes give
    the rows' leverage without the regressor.
    """
    probes = linalg.solve_triangular(model.root, fixed_noise(regression.size, _PROBES))
    leverage = regression.weights * np.sum([regression.predict(p) ** 2 for p in probes.T], axis=0)
    squares = regression.weights * regression.residuals(model.parameters) ** 2
    return float(np.average(squares, weights=leverage) / squares.mean())
