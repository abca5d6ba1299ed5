"""A table of tags and values, seen as one with a turbine column and a column for each tag."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from windvigil.errors import InputError
from windvigil_trainer.reading.tables.table import LINE, SURPLUS, Table
from windvigil_trainer.reading.tags.columns import TagColumns

TIME, CLOCK, TURBINE, FIRST_TAG = range(4)
# The cells of all tags share one column of a batch, and another says whose each is.
VALUE, POSITION = "value", "position"
SERIES = "series"
SERIES_SEPARATOR = "\x1f"


class Tag(NamedTuple):
    """`text` is the tag as the file writes it; `prefix`, what stands before the turbine in it."""

    turbine: str
    position: int
    text: str
    prefix: str


@dataclass(frozen=True, slots=True, kw_only=True)
class TagTable(Table):
    """`tags` is keyed by series. `fault` is damage that was met while they were listed."""

    source: Table
    columns: TagColumns
    tags: dict[str, Tag]
    bad_marks: frozenset[str]
    named_by: str
    fault: str | None = None

    @property
    def row_word(self) -> str:
        return self.source.row_word

    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        """TIME, CLOCK, TURBINE, VALUE and POSITION, for the rows of the tags among `columns`."""
        own, wanted = self.columns, set(columns)
        lookup = pl.DataFrame(
            [
                (s, tag.turbine, tag.position)
                for s, tag in self.tags.items()
                if tag.position in wanted
            ],
            schema={SERIES: pl.String, str(TURBINE): pl.String, POSITION: pl.Int32},
            orient="row",
        )
        for batch in series_batches(self.source, own):
            values = [pl.col(str(i)) for i in own.values]
            if len(values) > 1:
                values = [value.cast(pl.String).replace(["", "NULL"], None) for value in values]
            value = pl.coalesce(values)
            if self.bad_marks:
                bad = pl.col(str(own.quality)).cast(pl.String).is_in(list(self.bad_marks))
                value = pl.when(~bad.fill_null(False)).then(value)
            times = (pl.col(str(at)).alias(str(i)) for i, at in enumerate(own.times))
            cells = batch.filter(pl.col(SURPLUS) == 0).select(
                *times, value.alias(VALUE), SERIES, LINE, SURPLUS
            )
            yield cells.join(lookup, SERIES, maintain_order="left").drop(SERIES)

    def sample(self) -> pl.DataFrame:
        return next(self.batches(range(len(self.headers))))


def series_batches(source: Table, columns: TagColumns) -> Iterator[pl.DataFrame]:
    """The rows of data, each with its SERIES: its turbine cell, its group and its tag."""
    annotated = source.headers[1:3] == ("result", "table")
    parts = (columns.turbine, columns.group, columns.tag)
    read = {
        *columns.positions,
        *(i for i in parts if i is not None),
        *([0, 1] if annotated else []),
    }
    texts = [pl.lit("") if i is None else pl.col(str(i)).cast(pl.String) for i in parts]
    series = pl.concat_str([text.fill_null("") for text in texts], separator=SERIES_SEPARATOR)
    # Totals and repeated headers have no time.
    dated = pl.col(str(columns.times[0])).cast(pl.String).str.contains(r"\d")
    for batch in source.batches(sorted(read)):
        if annotated:
            _check_headers(source, batch, read)
            batch = batch.filter(~pl.col("0").str.starts_with("#").fill_null(False))
        yield batch.filter(dated).with_columns(series.alias(SERIES))


def cells_by_tag(
    batches: Iterable[pl.DataFrame], positions: Collection[int]
) -> Iterator[tuple[int, pl.DataFrame]]:
    """Each tag's rows, as a batch of a table that has a column for it."""
    packed: dict[int, list[bytes]] = {}
    for batch in batches:
        wanted = batch.filter(pl.col(POSITION).is_in(list(positions))).drop(str(TURBINE))
        # Held compressed until its turn: as text, a time takes many times the room of its value.
        for part in wanted.partition_by(POSITION):
            block = part.drop(POSITION).write_ipc(None, compression="lz4")
            packed.setdefault(part[POSITION][0], []).append(block.getvalue())
    for position in sorted(packed):
        cells = pl.concat(map(pl.read_ipc, packed.pop(position)), rechunk=True)
        yield position, cells.rename({VALUE: str(position)})


def _check_headers(source: Table, batch: pl.DataFrame, read: Collection[int]) -> None:
    """InfluxDB starts a new header wherever the columns change."""
    moved = (pl.col(str(i)).fill_null("") != source.headers[i] for i in read)
    other = batch.filter(pl.col("1") == "result", pl.any_horizontal(*moved, pl.col(SURPLUS) != 0))
    if other.height:
        raise InputError(
            f"{source.label}, line {other[LINE][0]} starts a table with other columns. "
            "Export one table a file, or end the query with keep() and group()."
        )
