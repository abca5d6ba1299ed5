"""Least-squares ARX transmittance models, fitted without building the regressor.

With output y and inputs x, a model of order n is

    y[t] = sum over k < n of  a[k] y[t-1-k] + b[k] . x[t-k]  + e[t]

Parameters run lag by lag (a[0], b[0], a[1], b[1], ...), so that every lower order is a prefix.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import linalg

Floats = NDArray[np.float64]

_LEAST_RECIPROCAL_CONDITION = 1e-15  # Beyond it the normal equations have no digits left.
_REFINEMENTS = 4
_SETTLED = 1e-14  # The share of the residual energy that one more refinement could remove.
_QR_ROWS = 2048
_LEAST_PIVOT = 1e-12


class DependentChannelsError(ValueError):
    """One regressor is an exact combination of others, so no single model fits best."""


@dataclass(frozen=True, slots=True)
class ArxModel:
    parameters: Floats
    root: Floats  # Upper triangular; root.T @ root is the inverse of the covariance.
    residual_variance: float

    def covariance(self) -> Floats:
        inverse: Floats = linalg.solve_triangular(self.root, np.eye(len(self.root)))
        return inverse @ inverse.T


class Regression:
    """One record's regression. `signals` is channels by samples, with the output first.

    `weights` has one value a row, and should change at few of them: each change costs time.
    """

    def __init__(self, signals: Floats, order: int, weights: Floats | None = None) -> None:
        self.order = order
        self.size = order * len(signals)
        self.target = np.ascontiguousarray(signals[0, order:])
        self.weights = np.ones(len(self.target)) if weights is None else weights
        # With the output delayed by one sample, every channel enters at lags 0 to order - 1.
        self._sources = np.ascontiguousarray(np.vstack([signals[0, :-1], signals[1:, 1:]]))

    def predict(self, parameters: Floats) -> Floats:
        predictions = np.zeros(len(self.target))
        for source, taps in zip(self._sources, parameters.reshape(self.order, -1).T, strict=True):
            predictions += np.convolve(source, taps, "valid")
        return predictions

    def residuals(self, parameters: Floats) -> Floats:
        return self.target - self.predict(parameters)

    def fit(self) -> ArxModel:
        parameters, factor, energy = self._solve()
        variance = energy / (len(self.target) - self.size)
        return ArxModel(parameters, factor / np.sqrt(variance), variance)

    def residual_shares(self) -> Floats:
        """Residual over signal energy at every order from 1 up, from one fit on the same rows."""
        parameters, factor, energy = self._solve()
        gains = ((factor @ parameters) ** 2).reshape(self.order, -1).sum(axis=1)
        forgone = np.append(np.cumsum(gains[:0:-1])[::-1], 0)
        shares: Floats = (energy + forgone) / (self.weights @ self.target**2)
        return shares

    def _correlate(self, series: Floats) -> Floats:
        """The transposed regressor times a weighted series."""
        weighted = series * self.weights
        lags = [np.correlate(source, weighted, "valid")[::-1] for source in self._sources]
        return np.stack(lags, axis=1).ravel()

    def _gram(self) -> Floats:
        """The upper triangle of the regressor's Gram matrix.

        A step down a diagonal moves both windows back one sample, which changes the sum only
        where the weight changes, as at the record's two ends. So only the first rows need a
        pass over the record.
        """
        channels = len(self._sources)
        gram = np.zeros((self.size, self.size))
        gram[:channels] = [self._correlate(source[self.order - 1 :]) for source in self._sources]
        steps = np.diff(self.weights, prepend=0, append=0)
        rows = np.flatnonzero(steps)
        edges = self._sources.T[rows[:, None] + np.arange(self.order - 2, -1, -1)]
        edges = edges.reshape(len(rows), self.size - channels)
        gram[channels:, channels:] = (edges.T * steps[rows]) @ edges
        for start in range(channels, self.size, channels):
            above = start - channels
            gram[start : start + channels, start:] += gram[above:start, above:-channels]
        return np.triu(gram)

    def _solve(self) -> tuple[Floats, Floats, float]:
        """The parameters, the Gram matrix's triangular factor and the residual energy."""
        return self._solve_by_cholesky() or self._solve_by_qr()

    def _solve_by_cholesky(self) -> tuple[Floats, Floats, float] | None:
        """Refining against the true residuals wins back the digits that squaring loses."""
        gram = self._gram()
        norm = (np.abs(gram).sum(axis=0) + np.abs(gram).sum(axis=1)).max()
        factor, failed = linalg.lapack.dpotrf(gram)
        if failed or linalg.lapack.dpocon(factor, norm)[0] < _LEAST_RECIPROCAL_CONDITION:
            return None
        parameters, residuals = np.zeros(self.size), self.target
        for _ in range(_REFINEMENTS + 1):
            left = linalg.solve_triangular(factor, self._correlate(residuals), trans="T")
            energy = float(self.weights @ residuals**2)
            if left @ left <= _SETTLED * energy:
                return parameters, factor, energy
            parameters += linalg.solve_triangular(factor, left)
            residuals = self.residuals(parameters)
        return None

    def _solve_by_qr(self) -> tuple[Floats, Floats, float]:
        """Slower, but stable at any conditioning. It holds one block of rows at a time."""
        windows = sliding_window_view(self._sources, self.order, axis=1)[:, :, ::-1]
        triangle = np.zeros((self.size + 1, self.size + 1), order="F")
        for start in range(0, len(self.target), _QR_ROWS):
            rows = np.s_[start : start + _QR_ROWS]
            block = windows[:, rows].transpose(1, 2, 0).reshape(-1, self.size)
            block = np.column_stack([block, self.target[rows]])
            block *= np.sqrt(self.weights[rows, None])
            triangle = linalg.lapack.dtpqrt(0, min(32, self.size), triangle, block)[0]
        pivots = np.diag(triangle)
        if np.abs(pivots).min() <= _LEAST_PIVOT * np.abs(pivots).max():
            raise DependentChannelsError
        triangle = triangle * np.sign(pivots)[:, None]
        factor = triangle[:-1, :-1]
        parameters = linalg.solve_triangular(factor, triangle[:-1, -1])
        return parameters, factor, float(triangle[-1, -1] ** 2)
