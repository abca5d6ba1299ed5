"""The turbines in a set of files, each loaded on its own."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from windvigil.signals import SIGNALS
from windvigil_trainer.reading.column_map import ColumnMap, shipped_maps
from windvigil_trainer.reading.options import ReadOptions
from windvigil_trainer.reading.turbine_data import TurbineData


def _scan(path: Path, options: ReadOptions) -> tuple[pl.LazyFrame, ColumnMap]:
    table = (
        pl.scan_parquet(path)
        if path.suffix == ".parquet"
        else pl.scan_csv(path, infer_schema=False)
    )
    names = table.collect_schema().names()
    plain = ColumnMap.model_validate(
        {"time": "time", "turbine": "turbine", "signals": {s: s for s in SIGNALS}}
    )
    known = (m for m in shipped_maps().values() if m.time[0] in names)
    return table, options.columns or next(known, plain)


@dataclass(frozen=True, slots=True)
class TurbineSource:
    turbine: str
    paths: tuple[Path, ...]
    options: ReadOptions

    def fingerprint(self) -> str:
        files = [(p, p.stat().st_size, p.stat().st_mtime_ns) for p in self.paths]
        return hashlib.sha256(repr((self, files)).encode()).hexdigest()

    def load(
        self, signals: Iterable[str] | None = None, start: int | None = None, end: int | None = None
    ) -> TurbineData:
        wanted = None if signals is None else set(signals)
        frames, aliases = [], {}
        for path in self.paths:
            table, columns = _scan(path, self.options)
            schema = table.collect_schema()
            found = {
                s.column[0]: s.alias(name)
                for name, s in columns.signals.items()
                if s.column[0] in schema and (wanted is None or name in wanted)
            }
            aliases |= found
            time = pl.col(columns.time[0])
            if schema[columns.time[0]] == pl.String:
                time = time.str.to_datetime(time_zone="UTC")
            values = [
                (pl.col(c).cast(pl.Float64) * a.scale + a.offset).alias(a.signal)
                for c, a in found.items()
            ]
            own = table.filter(pl.col(columns.turbine[0]).cast(pl.String) == self.turbine)
            frames.append(own.select(time.dt.epoch("s").alias("time"), *values).collect())
        frame = pl.concat(frames, how="diagonal").unique("time").sort("time").fill_nan(None)
        if start is not None:
            frame = frame.filter(pl.col("time") >= start)
        if end is not None:
            frame = frame.filter(pl.col("time") < end)
        return TurbineData(self.turbine, frame, aliases)


@dataclass(frozen=True, slots=True)
class History:
    sources: dict[str, TurbineSource]
    notices: list[str]

    @property
    def turbines(self) -> list[str]:
        return sorted(self.sources)

    def source(self, turbine: str) -> TurbineSource:
        return self.sources[turbine]


def open_history(paths: Sequence[Path], options: ReadOptions | None = None) -> History:
    options = options or ReadOptions()
    files: dict[str, list[Path]] = {}
    for path in map(Path, paths):
        table, columns = _scan(path, options)
        for (name,) in (
            table.select(pl.col(columns.turbine[0]).cast(pl.String).unique()).collect().rows()
        ):
            if not options.turbines or name in options.turbines:
                files.setdefault(name, []).append(path)
    return History({t: TurbineSource(t, tuple(p), options) for t, p in files.items()}, [])
