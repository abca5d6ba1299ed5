"""One turbine's history, as every command receives it."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import polars as pl

from windvigil.core.rows import Row
from windvigil.signals import Alias


@dataclass(frozen=True, slots=True)
class TurbineData:
    """`frame` has `time` (Int64 seconds, sorted, unique) and a Float64 column for each signal.

    Values are in the signal's own unit, and null where missing. `aliases` is keyed by header.
    `repeats` counts rows merged into another of the same time; `conflicts`, those that differed.
    `unread_temperatures` are the headers of mean temperatures that no map names.
    `headers` has each signal's header or tag, as the files write it.
    """

    turbine: str
    frame: pl.DataFrame
    aliases: dict[str, Alias] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    repeats: int = 0
    conflicts: int = 0
    unread_temperatures: list[str] = field(default_factory=list)
    headers: dict[str, str] = field(default_factory=dict)

    @property
    def signals(self) -> list[str]:
        return self.frame.columns[1:]

    def batches(self, size: int) -> Iterator[list[Row]]:
        for frame in self.frame.iter_slices(size):
            yield TurbineData(self.turbine, frame).rows()

    def rows(self) -> list[Row]:
        # Built a column at a time, which is several times faster than by rows.
        rows: list[dict[str, float]] = [{} for _ in range(self.frame.height)]
        for name in self.signals:
            for values, value in zip(rows, self.frame[name].to_list(), strict=True):
                if value is not None:
                    values[name] = value
        return list(map(Row, self.frame["time"].to_list(), rows))
