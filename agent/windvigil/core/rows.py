"""What the core is fed: rows one by one, or as columns."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]


class Row(NamedTuple):
    """One turbine's 10-minute means, by signal name and in the signal's own unit.

    `time` is the start of the period. A missing value is an absent key or NaN.
    """

    time: int
    values: dict[str, float]


@dataclass(frozen=True, slots=True)
class Batch:
    """Rows as columns. A missing value is NaN, and a signal may have no column at all."""

    time: Integers
    columns: dict[str, Floats]

    @classmethod
    def of(cls, rows: Sequence[Row], signals: Sequence[str]) -> Self:
        flat = [values.get(name, math.nan) for _, values in rows for name in signals]
        table = np.array(flat, np.float64).reshape(len(rows), len(signals)).T
        time = np.array([row.time for row in rows], np.int64)
        return cls(time, dict(zip(signals, table, strict=True)))

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice) -> "Batch":
        return Batch(self.time[rows], {name: x[rows] for name, x in self.columns.items()})

    def column(self, signal: str) -> Floats:
        return self.columns[signal] if signal in self.columns else np.full(len(self), np.nan)

    def rows(self) -> list[Row]:
        lines = np.array(list(self.columns.values())).T.tolist()
        values = (dict(zip(self.columns, line, strict=True)) for line in lines)
        return list(map(Row, self.time.tolist(), values))


def floats(values: list[float]) -> Floats:
    """Read-only, and three times as fast as `np.array`."""
    return np.frombuffer(struct.pack(f"{len(values)}d", *values))
