"""Reads one turbine's share of one table into times and values."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import polars as pl

from windvigil.errors import InputError
from windvigil.ingest.windows.rules import WINDOW_MS
from windvigil.times import HOUR
from windvigil_trainer.reading.cells.numbers import MISSING_CODES, parse_numbers
from windvigil_trainer.reading.cells.stamps import as_text, parse_stamps
from windvigil_trainer.reading.columns.column_map import DateOrder
from windvigil_trainer.reading.columns.selection import Selected
from windvigil_trainer.reading.layout import Layout
from windvigil_trainer.reading.notices import Notices, counted, quoted
from windvigil_trainer.reading.options import ReadOptions
from windvigil_trainer.reading.tables.table import LINE, SURPLUS, too_many
from windvigil_trainer.reading.tags.table import TagTable, cells_by_tag
from windvigil_trainer.reading.timing import SKIPPED_HOUR, TimeColumn
from windvigil_trainer.reading.turbines.shares import Share

_TOLERATED_REPEATS = 12  # An hour that the clocks repeat, twice over.
_MARGIN_MS = HOUR * 1000


class Period(NamedTuple):
    start: int | None
    end: int | None

    def holds(self, milliseconds: pl.Series, margin_ms: int = 0) -> pl.Series:
        inside = milliseconds.is_not_null()
        if self.start is not None:
            inside &= milliseconds >= self.start * 1000 - margin_ms
        if self.end is not None:
            inside &= milliseconds < self.end * 1000 + margin_ms
        return inside


class Samples(NamedTuple):
    """`frame` has `time` in milliseconds, in the file's order. `step_ms` is the usual spacing.

    `hold_ms` is how long a value stands, where the column map says so.
    """

    frame: pl.DataFrame
    step_ms: int | None
    of_tag: bool = False
    hold_ms: int | None = None


def open_pieces(
    share: Share, selected: list[Selected], options: ReadOptions, notices: Notices
) -> Iterator["Piece"]:
    """One for the table, or one for each tag, since each tag has times of its own."""
    layout = share.layout
    batches = share.batches([*layout.time_columns, *(column.position for column in selected)])
    if not isinstance(layout.table, TagTable):
        yield Piece(layout, pl.concat(batches, rechunk=False), selected, options, notices)
        return
    for position, cells in cells_by_tag(batches, {column.position for column in selected}):
        own = [column for column in selected if column.position == position]
        yield Piece(layout, cells, own, options, notices)


class Piece:
    """Two steps, since the date order of one file may rest on the dates in another."""

    def __init__(
        self,
        layout: Layout,
        cells: pl.DataFrame,
        selected: list[Selected],
        options: ReadOptions,
        notices: Notices,
    ) -> None:
        self._layout = layout
        self._selected, self._options, self._notices = selected, options, notices
        self._cells = self._drop_ragged(cells)
        date, *clock = (self._cells[str(i)] for i in layout.time_columns)
        try:
            stamps = parse_stamps(date, next(iter(clock), None), layout.match.map.time_format)
        except pl.exceptions.PolarsError as error:
            cause = str(error).splitlines()[0]
            place = layout.table.place(layout.time)
            raise InputError(f"{place}: {cause}. Check time_format in the column map.") from None
        self.times = TimeColumn(layout.table, layout.time, stamps)

    def read(self, order_of_siblings: DateOrder | None, period: Period) -> Samples:
        columns, options = self._layout.match.map, self._options
        times = self.times.to_utc(
            options.date_order or columns.date_order,
            order_of_siblings,
            options.timezone or columns.timezone,
            self._notices,
        )
        self._check_times(times)
        usable = (times != SKIPPED_HOUR).fill_null(False)
        steps = times.filter(usable).unique().sort().diff().drop_nulls()
        step = int(steps.sort()[(len(steps) - 1) // 2]) if len(steps) else None
        if columns.stamped_at == "end":
            times -= step if step and step < 0.7 * WINDOW_MS else WINDOW_MS
        keep = usable & period.holds(times, _MARGIN_MS)
        cells = self._cells.filter(keep)
        self._cells = self._cells.clear()
        values = [self._read_values(cells, c) for c in self._selected if not c.optional]
        for column in self._selected:
            with suppress(InputError):
                if column.optional and (extra := self._read_values(cells, column)).count():
                    values.append(extra)
        frame = pl.DataFrame([times.filter(keep).alias("time"), *values])
        self._check_one_series(frame)
        hold_ms = round(columns.hold_seconds * 1000) if columns.hold_seconds else None
        return Samples(frame, step, isinstance(self._layout.table, TagTable), hold_ms)

    def _check_one_series(self, frame: pl.DataFrame) -> None:
        """A few times repeat in real exports. If most do, keeping the first would be a lottery."""
        times = frame["time"].n_unique()
        if frame.height - times <= max(times / 2, _TOLERATED_REPEATS):
            return
        rivals = frame.group_by("time").agg(pl.exclude("time").drop_nulls().n_unique() > 1)
        if rivals.filter(pl.any_horizontal(pl.exclude("time"), pl.lit(False))).height > times / 2:
            raise InputError(
                f"{self._layout.table.place(self._layout.time)}: most times have several rows "
                "with different values. If these are several turbines, name their column as "
                "`turbine` in a column map; if the times lack a part, give `time_of_day`."
            )

    def _drop_ragged(self, cells: pl.DataFrame) -> pl.DataFrame:
        """A row with a field too many or too few has its values under the wrong headers."""
        table = self._layout.table
        if not cells[SURPLUS].ne(0).any():
            return cells
        dated = as_text(cells[str(self._layout.time)]).str.contains(r"\d")
        ragged = cells.filter(dated, pl.col(SURPLUS) != 0)
        if ragged.height:
            width = len(table.headers)
            first = f"line {ragged[LINE][0]} has {width + ragged[SURPLUS][0]} fields, not {width}"
            if too_many(ragged.height, int(dated.sum())):
                raise InputError(
                    f"{table.label}: {first}, and {counted(ragged.height, 'line')} in all do not "
                    "fit the header. If numbers hold commas, export with semicolons or quotes."
                )
            self._notices.add(table.label, f"left out {counted(ragged.height, 'row')}: {first}.")
        return cells.filter(pl.col(SURPLUS) == 0)

    def _check_times(self, times: pl.Series) -> None:
        if not times.has_nulls():
            return
        layout, cells = self._layout, self._cells.filter(times.is_null())
        filled = pl.all().exclude(LINE, SURPLUS).cast(pl.String).str.strip_chars() != ""
        bad = cells.filter(pl.any_horizontal(filled))
        if not bad.height:
            return
        # Words in place of a date are a repeated header or a total, however many there are.
        dated = bad.filter(as_text(bad[str(layout.time)]).str.contains(r"\d"))
        first = (dated if dated.height else bad).row(0, named=True)
        text = quoted(" ".join(str(first[str(i)] or "") for i in layout.time_columns).strip())
        place, good = layout.table.place(layout.time, first[LINE]), times.count()
        if not good or too_many(dated.height, dated.height + good):
            raise InputError(
                f"{place}: {text} is not a date and time, and {counted(bad.height, 'row')} in all "
                "cannot be dated. Give `time` and `time_format` in a column map, or export times "
                "like 2017-01-31T12:00:00Z."
            )
        rows = counted(bad.height, "row")
        self._notices.add(place, f"{text} is not a time; left out {rows} without one.")

    def _read_values(self, cells: pl.DataFrame, column: Selected) -> pl.Series:
        layout, alias, raw = self._layout, column.alias, cells[str(column.position)]
        place = layout.table.place(column.position)
        values, unreadable = parse_numbers(
            raw, place, self._options.decimal, layout.decimal, alias.unit
        )
        if unreadable.any() and (values.count() or not column.optional):
            first = unreadable.arg_true()[0]
            self._notices.add(
                layout.table.place(column.position, cells[LINE][first]),
                f"{quoted(raw[first])} is not a number; "
                f"read {counted(int(unreadable.sum()), 'such cell')} as missing.",
            )
        # Rounded, since single precision has no exact -999.9.
        coded = values.round(3).is_in([*MISSING_CODES, *layout.match.map.missing])
        values = values.set(coded.fill_null(False), None)
        if (alias.scale, alias.offset) != (1, 0):
            values = values * alias.scale + alias.offset
        return values.alias(alias.signal)
