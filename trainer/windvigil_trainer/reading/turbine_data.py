"""One turbine's history, as every command receives it."""

from dataclasses import dataclass, field

import polars as pl

from windvigil.core.rows import Row
from windvigil.signals import Alias


@dataclass(frozen=True, slots=True)
class TurbineData:
    """`frame` has `time` (Int64 seconds, sorted, unique) and a Float64 column for each signal.

    Values are in the signal's own unit, and null where missing. `aliases` is keyed by header.
    `repeats` counts rows merged into another of the same time; `conflicts`, those that differed.
    """

    turbine: str
    frame: pl.DataFrame
    aliases: dict[str, Alias] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    repeats: int = 0
    conflicts: int = 0

    @property
    def signals(self) -> list[str]:
        return self.frame.columns[1:]

    def rows(self) -> list[Row]:
        names = self.signals
        return [
            Row(time, {name: v for name, v in zip(names, values, strict=True) if v is not None})
            for time, *values in self.frame.iter_rows()
        ]
