"""Thermal memory: a bearing's temperature follows the last hours of load, not just this row's."""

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

    def update(self, state: MemoryState, time: int, readings: dict[str, float]) -> None:
        weights, means = self._weights, state.means
        if not weights:
            return
        for signal, value in readings.items():
            remembered = means.get(signal)
            if remembered is None:
                means[signal] = [value] * len(weights)
            else:
                for index, weight in enumerate(weights):
                    remembered[index] += weight * (value - remembered[index])
        # The share of recent time spent running is all that the model learns of a stop.
        elapsed = time - state.updated_at
        if state.running and elapsed > 0:
            state.running = [
                min(1.0, share * 0.5 ** (elapsed / half_life) + weight)
                for share, half_life, weight in zip(
                    state.running, self._half_lives, weights, strict=True
                )
            ]
        else:
            state.running = list(weights)
        state.updated_at = time
