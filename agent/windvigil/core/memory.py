"""Thermal memory: a part's temperature follows the last hours of load, not just this row's."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from windvigil.core.gate import LONGEST_STEP_WHILE_RUNNING, Skip
from windvigil.core.rows import Floats, Integers, Mask, floats
from windvigil.core.state import MemoryState, MonitorState, TurbineState
from windvigil.times import HOUR, MINUTE, ROW_SECONDS

# The most that the memory is given to catch up, in its longest half-life.
HALF_LIVES_TO_CATCH_UP = 1.5
LONGEST_CATCHING_UP = 4 * HOUR


class ThermalMemory:
    """Exponential means over running rows only.

    Exports often lack their idle rows. Treating an idle row and an absent one alike lets a model
    trained on such a history run on a gateway that sees every row.
    """

    def __init__(self, half_lives_minutes: list[int], capped: bool = False) -> None:
        self._half_lives = [minutes * MINUTE for minutes in half_lives_minutes]
        self._weights = [1 - 0.5 ** (ROW_SECONDS / half_life) for half_life in self._half_lives]
        longest = int(HALF_LIVES_TO_CATCH_UP * max(self._half_lives, default=0))
        self._longest_wait = min(longest, LONGEST_CATCHING_UP) if capped else longest

    def update(self, state: MemoryState, time: Integers, readings: dict[str, Floats]) -> Floats:
        """A line for each feature of these running rows, as `feature_names` orders them."""
        if not len(time):
            return np.empty(((len(readings) + 1) * (len(self._weights) + 1), 0))
        lines: list[Floats] = []
        for signal, column in readings.items():
            lines += [column, *self._means(state, signal, column)]
        if self._weights:
            lines += self._running_shares(state, time)
        return np.array(lines)

    def catching_up(self, state: TurbineState, time: Integers, steps: Integers) -> Mask:
        """The memory takes absent rows for a stop, but the turbine may have run and stayed hot."""
        until = np.full(len(time), state.unsure_until)
        longest = self._longest_wait
        for at in ((steps <= 0) | (steps > LONGEST_STEP_WHILE_RUNNING)).nonzero()[0].tolist():
            wait = max(until[at] - time[at], 2 * steps[at]) if steps[at] > 0 else longest
            until[at:] = time[at] + min(wait, longest)
        state.unsure_until = int(until[-1]) if time[-1] < until[-1] else 0
        return time < until

    def _means(self, state: MemoryState, signal: str, column: Floats) -> Iterator[Floats]:
        """One line for each half-life."""
        values = column.tolist()
        if self._weights and signal not in state.means:
            if (first := next((value for value in values if value == value), None)) is None:
                yield from [column] * len(self._weights)
                return
            means = {**state.means, signal: [first] * len(self._weights)}
            state.means = dict(sorted(means.items()))
        for index, weight in enumerate(self._weights):
            line = _exponential_means(state.means[signal][index], weight, values)
            state.means[signal][index] = line[-1]
            yield floats(line)

    def _running_shares(self, state: MemoryState, time: Integers) -> Iterator[Floats]:
        """The share of recent time spent running is all that the model learns of a stop."""
        steps = [now - before for before, now in pairwise([state.updated_at, *time.tolist()])]
        state.running, state.updated_at = state.running or [0.0] * len(self._weights), int(time[-1])
        for index, weight in enumerate(self._weights):
            share, half_life = state.running[index], self._half_lives[index]
            kept = {step: 0.5 ** (step / half_life) if step > 0 else 0.0 for step in set(steps)}
            line = [
                share := new if (new := share * kept[step] + weight) < 1.0 else 1.0
                for step in steps
            ]
            state.running[index] = share
            yield floats(line)


def _exponential_means(mean: float, weight: float, values: list[float]) -> list[float]:
    """A plain loop: sums over arrays would round differently for each way of batching the rows."""
    return [mean := mean + weight * (x - mean) if x == x else mean for x in values]


def slide_window(
    stored: MonitorState, length: int, time: Integers, skip: Integers, features: Floats
) -> Floats:
    """Gives each row the features of its whole window, and skips it until that is full."""
    windows = []
    for position, latest in zip((skip == 0).nonzero()[0], features.tolist(), strict=True):
        if not 0 < time[position] - stored.window_until <= LONGEST_STEP_WHILE_RUNNING:
            stored.window = []
        stored.window_until = int(time[position])
        stored.window.append(latest)
        if len(stored.window) < length:
            skip[position] = Skip.WARMING_UP
            continue
        windows.append(stored.window)
        stored.window = stored.window[1:]
    return np.array(windows)
