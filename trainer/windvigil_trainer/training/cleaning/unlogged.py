"""Faults and repairs that show in a monitor's history, whether or not a log has them.

A linear model is fitted to the history, and what it leaves is judged in blocks of two running
days. A lasting step or trend is fitted together with the model, since the model alone would put
part of it down to the season.
"""

from typing import NamedTuple

import numpy as np

from windvigil_trainer.arrays import Floats, Integers, Mask

_BLOCK_ROWS = 288
_FEWEST_BLOCKS = 16
# Blocks on each side of a step. Anything shorter is left to the search for odd blocks.
_SHORTEST_SIDE = 5
# In spreads of the blocks that remain.
_STEP, _TREND, _ODD = 3.5, 5.0, 3.0
# A colder level is taken for the repaired part once it has lasted this many blocks.
_SETTLED = 30
_ROWS_APART = 3


class Change(NamedTuple):
    """`size` is the level after, less the level before. If it `lasts`, the part is still off."""

    is_step: bool
    time: int
    size: float
    lasts: bool


class Unlogged(NamedTuple):
    """For each row: how far a change puts it above the healthy level, and whether it is odd."""

    change: Change | None
    excess: Floats
    odd: Mask


def robust_spread(values: Floats) -> float:
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


def find_unlogged(time: Integers, features: Floats, target: Floats, kept: Mask) -> Unlogged:
    """Learns from the `kept` rows, and speaks of all."""
    blocks = int(kept.sum()) // _BLOCK_ROWS
    if blocks < _FEWEST_BLOCKS:
        return Unlogged(None, np.zeros(len(time)), np.zeros(len(time), dtype=bool))
    block_of = np.minimum(np.maximum(np.cumsum(kept) - 1, 0) // _BLOCK_ROWS, blocks - 1)
    rows = np.flatnonzero(kept)[: blocks * _BLOCK_ROWS : _ROWS_APART]
    spread = features[rows].std(axis=0)
    standard = (features[rows] - features[rows].mean(axis=0)) / np.where(spread > 0, spread, 1)
    design = np.column_stack((standard, np.ones(len(rows)))).reshape(blocks, -1, len(spread) + 1)
    history = _History(design, target[rows].reshape(blocks, -1))
    change, excess = None, np.zeros(blocks)
    shapes, usual = _shapes(blocks), np.ones(blocks, dtype=bool)
    best, size = history.best_shape(shapes)
    # A short fault near one end can pass for a step. Then the search for odd blocks takes it.
    left = history.residuals(size * shapes[best], usual)
    is_step = best < len(shapes) // 2
    if abs(size) > (_STEP if is_step else _TREND) * robust_spread(left):
        start = int(np.argmax(shapes[best] > 0))
        later = blocks - start
        healthy_later = (size < 0 and (later >= _SETTLED or not is_step)) or (
            is_step and later > start
        )
        change = Change(is_step, int(time[rows[start * design.shape[1]]]), size, not healthy_later)
        excess = size * (shapes[best] - healthy_later)
    for _ in range(3):
        left = history.residuals(excess, usual)
        usual = np.abs(left - np.median(left)) <= _ODD * robust_spread(left)
    return Unlogged(change, excess[block_of], ~usual[block_of])


def _shapes(blocks: int) -> Floats:
    """A line for a step at each block, and then for a trend from each block. All end at 1."""
    at = np.arange(blocks)
    starts = np.arange(_SHORTEST_SIDE, blocks - _SHORTEST_SIDE + 1)[:, None]
    earlier = starts - _SHORTEST_SIDE
    return np.concatenate((at >= starts, np.maximum(at - earlier, 0) / (blocks - 1 - earlier)))


class _History:
    """Least squares by blocks, so that a fit without some of them costs next to nothing."""

    def __init__(self, design: Floats, target: Floats) -> None:
        self._design, self._target = design, target
        self._grams = design.transpose(0, 2, 1) @ design
        self._moments = np.einsum("bri,br->bi", design, target)
        self._sums = design.sum(axis=1)

    def _inverse(self, blocks: Mask) -> Floats:
        gram = self._grams[blocks].sum(axis=0)
        ridge = np.diag([1e-3 * gram[-1, -1]] * (len(gram) - 1) + [0])
        inverse: Floats = np.linalg.inv(gram + ridge).astype(np.float64)
        return inverse

    def residuals(self, excess: Floats, blocks: Mask) -> Floats:
        """The mean of each block, from a fit to `blocks` with `excess` taken off."""
        moment = (self._moments - excess[:, None] * self._sums)[blocks].sum(axis=0)
        predicted = self._sums @ (self._inverse(blocks) @ moment) / self._target.shape[1]
        left: Floats = self._target.mean(axis=1) - excess - predicted
        return left

    def best_shape(self, shapes: Floats) -> tuple[int, float]:
        """The shape that explains most, with its size."""
        every, rows = np.ones(len(self._sums), dtype=bool), self._target.shape[1]
        overlap = shapes @ self._sums
        # What is left of each shape once the model has taken what it can of it.
        own = rows * (shapes**2).sum(axis=1) - (overlap @ self._inverse(every) * overlap).sum(
            axis=1
        )
        sizes = rows * shapes @ self.residuals(np.zeros(len(every)), every) / own
        best = int(np.argmax(sizes**2 * own))
        return best, float(sizes[best])
