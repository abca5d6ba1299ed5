"""Random and lagged series on the 10-minute grid."""

import zlib
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from windvigil.times import DAY, HOUR, ROW_SECONDS

Series = NDArray[np.float64]
Mask = NDArray[np.bool_]

ROWS_PER_DAY = DAY // ROW_SECONDS


def lag(drive: Series, hours: float) -> Series:
    """The response of a first-order system with this time constant, settled at the first row."""
    return pl.Series(drive).ewm_mean(alpha=1 - _retention(hours), adjust=False).to_numpy()


def _retention(hours: float) -> float:
    return float(np.exp(-ROW_SECONDS / (hours * HOUR)))


@dataclass(frozen=True, slots=True)
class Chance:
    """Gives each named quantity its own stream, so that more days, more turbines or a fault
    leave every other number as it was."""

    seed: int
    owner: int
    rows: int

    def stream(self, name: str) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.owner, zlib.crc32(name.encode())])

    def noise(self, name: str) -> Series:
        return self.stream(name).standard_normal(self.rows)

    def wander(self, name: str, hours: float) -> Series:
        """Standard normal values that stay correlated for about this long."""
        kept = _retention(hours)
        shocks = self.noise(name)
        shocks[1:] *= np.sqrt((1 + kept) / (1 - kept))
        return lag(shocks, hours)

    def tolerance(self, name: str, spread: float) -> float:
        """A fixed factor near 1: no two machines are built alike."""
        return 1 + float(self.stream(name).uniform(-spread, spread))

    def episodes(self, name: str, per_year: float, median_hours: float) -> Mask:
        """Periods that start at random and have log-normal lengths."""
        starts = np.flatnonzero(self.stream(name).random(self.rows) < per_year / 365 / ROWS_PER_DAY)
        hours = self.stream(f"{name} length").lognormal(np.log(median_hours), 0.8, len(starts))
        active = np.zeros(self.rows, dtype=np.bool_)
        for start, length in zip(starts, np.ceil(hours * HOUR / ROW_SECONDS), strict=True):
            active[start : start + int(length)] = True
        return active
