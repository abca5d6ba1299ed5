"""Parquet, read a slice of rows and only the wanted columns at a time."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import polars as pl

from windvigil.errors import InputError
from windvigil_trainer.reading.tables.files import DataFile
from windvigil_trainer.reading.tables.heading import clean_text
from windvigil_trainer.reading.tables.table import Table, with_lines

PARQUET_MAGIC = b"PAR1"
_BATCH_CELLS = 1_000_000


@dataclass(frozen=True, slots=True, kw_only=True)
class ParquetTable(Table):
    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        rows = max(1000, _BATCH_CELLS // (len(columns) + 2))
        with _scan(self.file) as table:
            cells, start = _select(table, columns), 0
            while (batch := cells.slice(start, rows).collect()).height:
                yield with_lines(batch, start + 1)
                if batch.height < rows:
                    return
                start += rows

    def sample(self) -> pl.DataFrame:
        with _scan(self.file) as table:
            return with_lines(_select(table, range(len(self.headers))).head(1000).collect(), 1)


def open_parquet(file: DataFile) -> ParquetTable:
    with _scan(file) as table:
        return ParquetTable(file=file, headers=tuple(map(clean_text, table.collect_schema())))


def _select(table: pl.LazyFrame, columns: Sequence[int]) -> pl.LazyFrame:
    types = table.collect_schema().dtypes()

    def cells(i: int) -> pl.Expr:
        if types[i].is_nested() or types[i] in (pl.Null, pl.Binary):
            return pl.nth(i).is_null().replace_strict({}, default=None, return_dtype=pl.String)
        plain = types[i].is_numeric() or types[i].is_temporal() or types[i] == pl.Boolean
        return pl.nth(i) if plain else pl.nth(i).cast(pl.String, strict=False)

    return table.select(cells(i).alias(str(i)) for i in sorted(set(columns)))


@contextmanager
def _scan(file: DataFile) -> Iterator[pl.LazyFrame]:
    with file.open() as stream:
        packed = bool(file.member) or not stream.seekable()
        source = stream.read() if packed else file.path
    try:
        yield pl.scan_parquet(source, glob=False, hive_partitioning=False)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(
            f"{file.label} is truncated or damaged ({cause}). Copy or export it again."
        ) from None
