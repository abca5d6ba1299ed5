"""What a table of SCADA history holds where: its time, its turbines and its signals."""

import re
from collections.abc import Container
from dataclasses import dataclass

import polars as pl

from windvigil_trainer.reading.cells.numbers import decimal_mark, parse_numbers
from windvigil_trainer.reading.cells.stamps import as_text, parse_stamps
from windvigil_trainer.reading.columns.column_map import ColumnMap
from windvigil_trainer.reading.columns.headers import find_header, key
from windvigil_trainer.reading.columns.matching import MapChooser, Match
from windvigil_trainer.reading.columns.vocabulary import count_signals
from windvigil_trainer.reading.logs.kinds import log_kind
from windvigil_trainer.reading.notices import listed, quoted
from windvigil_trainer.reading.options import DecimalMark, ReadOptions
from windvigil_trainer.reading.tables.table import Table, WrongKindError
from windvigil_trainer.reading.tags.columns import TagColumns, tag_columns
from windvigil_trainer.reading.tags.opening import open_tags
from windvigil_trainer.reading.tags.table import CLOCK, FIRST_TAG, TIME, TURBINE, TagTable
from windvigil_trainer.reading.turbines.in_table import turbine_column

TIME_HEADERS = (
    *("timestamp", "date time", "date and time", "pc timestamp", "time", "ts", "timestamp utc"),
    *("time utc", "date time utc", "utc", "epoch", "unix time", "zeitstempel", "datum zeit"),
    *("horodatage", "date heure", "fecha hora", "data hora", "时间", "日期时间", "date", "datum"),
    *("fecha", "日期", "t stamp"),
)
_CLOCK_HEADERS = ("time", "time of day", "clock", "zeit", "uhrzeit", "heure", "hora", "时间")
_NUMBERS_IN_A_LOG = 6
_ONLY_A_CLOCK = r"(?i)^((1899-12-3[01]|1900-01-01)[ T])?\d\d?[:.]\d\d[\d:.,+\-apmz ]*$"


class UnknownExportError(WrongKindError):
    """A table with times in it, and no column that the maps know."""


class IsALogError(WrongKindError):
    """A failure log or a status log, where history was expected."""


@dataclass(frozen=True, slots=True)
class Layout:
    """`others` are the positions of numeric columns that no signal has claimed."""

    table: Table
    match: Match
    time: int
    time_of_day: int | None
    turbine: int | None
    others: tuple[int, ...]
    decimal: DecimalMark | None

    @property
    def time_columns(self) -> list[int]:
        return [self.time] if self.time_of_day is None else [self.time, self.time_of_day]


def find_layout(table: Table, options: ReadOptions, choose_map: MapChooser) -> Layout:
    match, sample = choose_map(table.headers, True), table.sample()
    if not match.signals - {"status"} and (long := tag_columns(table, sample, options.settings)):
        return _layout_of_tags(table, sample, long, options, choose_map)
    if kind := log_kind(table, match, options.settings):
        raise IsALogError(f"{table.label} is {kind.name}, not SCADA rows. Pass it as {kind.flag}.")
    time, time_of_day = _find_time(table, sample, match.map)
    turbine = None if match.by_turbine else _find_turbine(table, sample, match.map)
    taken = {time, time_of_day, turbine} | match.positions
    rest = [i for i in range(len(table.headers)) if i not in taken and table.headers[i]]
    numeric = [i for i in range(len(table.headers)) if i not in (time, time_of_day, turbine)]
    decimal = decimal_mark(sample[str(i)] for i in numeric)
    others = _numeric_columns(sample, rest)
    return Layout(table, match, time, time_of_day, turbine, others, decimal)


def _layout_of_tags(
    table: Table,
    sample: pl.DataFrame,
    long: TagColumns,
    options: ReadOptions,
    choose_map: MapChooser,
) -> Layout:
    """Each of a turbine's tags stands for a column, so that maps apply as to any table."""
    time, time_of_day = _find_time(table, sample, options.settings)
    turbine = _find_turbine(table, sample, options.settings, long.positions)
    times = (time,) if time_of_day is None else (time, time_of_day)
    tags = open_tags(table, long._replace(times=times, turbine=turbine), options.settings)
    names = tuple("" if i < FIRST_TAG else header for i, header in enumerate(tags.headers))
    match = choose_map(names, False)
    others = tuple(i for i in range(FIRST_TAG, len(names)) if i not in match.positions)
    decimal = decimal_mark(sample[str(i)] for i in long.values)
    return Layout(
        tags, match, TIME, None if time_of_day is None else CLOCK, TURBINE, others, decimal
    )


def require_signals(layout: Layout, options: ReadOptions) -> Layout:
    table, label = layout.table, layout.table.label
    if layout.match.signals or (isinstance(table, TagTable) and not table.tags):
        return layout
    names = table.headers[FIRST_TAG:] if isinstance(table, TagTable) else table.headers
    headers = listed([quoted(name) for name in names if name])
    what = "tags" if isinstance(table, TagTable) else "columns"
    if _looks_like_a_log(layout):
        raise IsALogError(
            f"{label} looks like a log, with headers that are not known: {headers}. Name them in "
            "a column map, under [columns.status_log] as `start`, `end` or `status`, and `reason`, "
            "or under [columns.failure_log] as `time`, `component` and `remark`."
        )
    if options.columns and options.columns.signals:
        raise UnknownExportError(
            f"{label} has none of the {what} in the map {options.columns.name}. It has {headers}."
        )
    raise UnknownExportError(
        f"{label}: no known export has these {what}: {headers}. Run `windvigil inspect` on it "
        "with --write-recipe FILE, check the map that it suggests, and pass --columns FILE."
    )


def _find_time(table: Table, sample: pl.DataFrame, columns: ColumnMap) -> tuple[int, int | None]:
    headers = table.headers
    time = find_header(headers, columns.time)
    clock = find_header(headers, columns.time_of_day)
    if time is not None and (clock is not None or columns.time_format):
        return time, clock
    if time is not None:
        return time, _find_clock(table, sample, time)
    named = [i for name in TIME_HEADERS if (i := find_header(headers, [name])) is not None]
    if "date" in map(key, headers):
        # Beside a date, 043000 is half past four, though it could be an Excel serial too.
        named.sort(key=lambda i: key(headers[i]) == "time" and _is_packed_clock(sample[str(i)]))
    # A bare number is a time only under a header that says so: any counter can look like one.
    hinted = [i for i, header in enumerate(headers) if re.search("time|date|stamp", key(header))]
    written = (i for i in range(len(headers)) if not _holds_numbers(sample[str(i)]))
    for candidates in (named, hinted, written):
        time = next((i for i in candidates if _holds_dates(sample[str(i)])), None)
        if time is not None:
            return time, _find_clock(table, sample, time)
    if named:
        return named[0], None  # Loading says what is wrong with its cells.
    raise WrongKindError(
        f"{table.label} has no column of dates and times among "
        f"{listed([quoted(h) for h in headers if h])}. If it is SCADA history, "
        "give `time` and `time_format` in a column map."
    )


def _find_clock(table: Table, sample: pl.DataFrame, date: int) -> int | None:
    """The column with the time of day, if the dates have none of their own."""
    if (parse_stamps(sample[str(date)])["milliseconds"] > 0).any():
        return None
    named = find_header(table.headers, _CLOCK_HEADERS)
    if named not in (None, date):
        return named
    for i in range(len(table.headers)):
        cells = sample[str(i)]
        if (
            i != date
            and not _holds_numbers(cells)
            and _mostly(as_text(cells).str.contains(_ONLY_A_CLOCK))
        ):
            return i
    return None


def _find_turbine(
    table: Table, sample: pl.DataFrame, columns: ColumnMap, taken: Container[int] = ()
) -> int | None:
    if columns.turbine_in_file_name:
        return None
    return turbine_column(table, sample, columns.turbine, taken)


def _looks_like_a_log(layout: Layout) -> bool:
    """Few numbers, and sentences or a second date, under headers that no log is known by."""
    table = layout.table
    if isinstance(table, TagTable) or len(layout.others) > _NUMBERS_IN_A_LOG:
        return False
    sample, taken = table.sample(), {*layout.time_columns, layout.turbine, *layout.others}
    rest = [sample[str(i)] for i in range(len(table.headers)) if i not in taken]
    sentence = r"\p{L}{3} \p{L}{2}|\p{Han}{2}"
    worded = any(as_text(c).str.contains(sentence).any() or _holds_dates(c) for c in rest)
    return worded and not count_signals(table.headers)


def _is_packed_clock(cells: pl.Series) -> bool:
    return _mostly(as_text(cells).str.contains(r"^\d{1,6}$"))


def _holds_dates(cells: pl.Series) -> bool:
    cells = _filled(cells).head(100)
    stamps = parse_stamps(cells.filter(as_text(cells).str.contains(r"\d")))
    return _mostly(stamps["day_first"].fill_null(stamps["month_first"]) > 0)


def _holds_numbers(cells: pl.Series) -> bool:
    return _mostly(parse_numbers(_filled(cells).head(100), mark="point").values.is_not_null())


def _numeric_columns(sample: pl.DataFrame, columns: list[int]) -> tuple[int, ...]:
    """Those in which words are rarer than numbers and blanks."""
    words = pl.all().cast(pl.String).str.contains(r"(?i)^(?:[^\d]*[a-z]{2}|.*\d[-:/]\d)")
    blank = pl.all().cast(pl.String).str.contains(r"(?i)^\W*(nan|n/?a|null|none|true|false)\W*$")
    shares = sample.select(map(str, columns)).select((words & ~blank).fill_null(False).mean())
    return tuple(i for i in columns if (shares[str(i)][0] or 0) < 0.5)


def _filled(cells: pl.Series) -> pl.Series:
    return cells.filter(cells != "") if cells.dtype == pl.String else cells.drop_nulls()


def _mostly(flags: pl.Series) -> bool:
    return flags.sum() > len(flags) / 2
