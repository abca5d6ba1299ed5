"""Thermal memory: a bearing's temperature follows the last hours of load, not just this row's."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from windvigil.core.state import MemoryState
from windvigil.times import MINUTE, ROW_SECONDS


class ThermalMemory:
    """Exponential means over running rows only.

    Exports often lack their idle rows. Treating an idle row and an absent one alike lets a model
    trained on such a history run on a gateway that sees every row.
    """

    def __init__(self, half_lives_minutes: list[int]) -> None:
        self._half_lives = [minutes * MINUTE for minutes in half_lives_minutes]
        self._weights = [1 - 0.5 ** (ROW_SECONDS / half_life) for half_life in self._half_lives]

    def update(
        self, state: MemoryState, times: list[int], readings: dict[str, list[float]]
    ) -> NDArray[np.float64]:
        """The features of these running rows, as `feature_names` orders them. NaN is no reading."""
        columns = []
        for signal, values in readings.items():
            columns.append(_array(values))
            if self._weights:
                columns.append(_array(self._means(state, signal, values)))
        if self._weights:
            columns.append(_array(self._running_shares(state, times)))
        return np.concatenate(columns).reshape(-1, len(times)).T

    def _means(self, state: MemoryState, signal: str, values: list[float]) -> list[float]:
        """One column for each half-life, end to end."""
        if signal not in state.means:
            if (first := next((value for value in values if value == value), None)) is None:
                return values * len(self._weights)
            state.means = dict(
                sorted({**state.means, signal: [first] * len(self._weights)}.items())
            )
        remembered, columns = state.means[signal], []
        for index, weight in enumerate(self._weights):
            mean = remembered[index]
            for value in values:
                if value == value:
                    mean += weight * (value - mean)
                columns.append(mean)
            remembered[index] = mean
        return columns

    def _running_shares(self, state: MemoryState, times: list[int]) -> list[float]:
        """The share of recent time spent running is all that the model learns of a stop."""
        steps = [time - before for before, time in pairwise([state.updated_at, *times])]
        shares, columns = state.running or [0.0] * len(self._weights), []
        for index, weight in enumerate(self._weights):
            share, half_life = shares[index], self._half_lives[index]
            kept = {step: 0.5 ** (step / half_life) if step > 0 else 0.0 for step in set(steps)}
            for step in steps:
                share = share * kept[step] + weight
                if share > 1.0:
                    share = 1.0
                columns.append(share)
            shares[index] = share
        state.running, state.updated_at = shares, times[-1]
        return columns


def _array(values: list[float]) -> NDArray[np.float64]:
    return np.fromiter(values, np.float64, len(values))
