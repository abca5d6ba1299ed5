"""Whole columns at once, for files. Gives the agent's means to the last bit."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from windvigil.ingest.windows.rules import CODED_SIGNALS, WINDOW_MS, WindowRules
from windvigil.signals import describe_signal

Times = NDArray[np.int64]
Values = NDArray[np.float64]

_DEFAULT_RULES = WindowRules()


def average_columns(
    times_ms: Times, columns: Mapping[str, Values], rules: WindowRules = _DEFAULT_RULES
) -> tuple[Times, dict[str, Values]]:
    """Row times in seconds, and each signal's means, with NaN where there is none.

    `times_ms` rises strictly. Values are in the signal's own unit. NaN is a value of bad quality,
    which ends the hold of the one before it. A window in which no sample falls gives no row.
    """
    windows = np.unique(times_ms // WINDOW_MS)
    if not len(windows):
        return windows, {signal: np.empty(0) for signal in columns}
    # Cut time at every sample and window start; one sample holds over each of the pieces.
    starts = np.union1d(times_ms, windows * WINDOW_MS)
    starts = starts[starts >= times_ms[0]]
    sample = np.searchsorted(times_ms, starts, side="right") - 1
    row = np.searchsorted(windows, starts // WINDOW_MS)
    ends = np.minimum(times_ms[sample] + rules.hold_ms, (windows[row] + 1) * WINDOW_MS)
    ends[:-1] = np.minimum(ends[:-1], starts[1:])
    held = ends > starts
    sample, row, weights = sample[held], row[held], (ends - starts)[held].astype(np.float64)
    means = {
        signal: _average(signal, values[sample], weights, row, len(windows), rules.needed_ms)
        for signal, values in columns.items()
    }
    return windows * (WINDOW_MS // 1000), means


def _average(
    signal: str, values: Values, weights: Values, row: Times, rows: int, needed_ms: int
) -> Values:
    limits = describe_signal(signal)
    good = (values >= limits.lowest) & (values <= limits.highest)
    impossible = np.isfinite(values) & ~good
    fallback = _pick(values[impossible], row[impossible], rows, last=True)
    values, weights, row = values[good], weights[good], row[good]
    covered = np.bincount(row, weights, rows)
    if signal in CODED_SIGNALS:
        means = _pick(values, row, rows, last=True)
    else:
        first = _pick(values, row, rows, last=False)
        excess = np.bincount(row, (values - first[row]) * weights, rows)
        means = first + excess / np.maximum(covered, 1)
    return np.where(covered >= needed_ms, means, fallback)


def _pick(values: Values, row: Times, rows: int, last: bool) -> Values:
    """The first or the last value of each row."""
    edge = np.flatnonzero(np.diff(row, append=rows) if last else np.diff(row, prepend=-1))
    picked = np.full(rows, np.nan)
    picked[row[edge]] = values[edge]
    return picked
