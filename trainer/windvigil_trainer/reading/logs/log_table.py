"""What both kinds of log need: their tables found, and their names, texts and times read."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import polars as pl

from windvigil.errors import InputError
from windvigil_trainer.reading.cells.stamps import as_text, parse_stamps
from windvigil_trainer.reading.columns.column_map import DateOrder
from windvigil_trainer.reading.columns.headers import key
from windvigil_trainer.reading.logs.kinds import LogKind
from windvigil_trainer.reading.notices import Notices, listed, quoted
from windvigil_trainer.reading.options import ReadOptions
from windvigil_trainer.reading.tables.files import find_files
from windvigil_trainer.reading.tables.formats import open_tables
from windvigil_trainer.reading.tables.heading import clean_text
from windvigil_trainer.reading.tables.table import LINE, SURPLUS, Table, WrongKindError
from windvigil_trainer.reading.timing import SKIPPED_HOUR, TimeColumn
from windvigil_trainer.reading.turbine_names import (
    name_in_path,
    name_in_preamble,
    turbine_column,
    turbine_name,
)

# What an export puts before a cell so that a spreadsheet does not run it as a formula.
_GUARD = re.compile(r"^'(?=\s*[-=+@'\t\r])")
_BLANK = r"(?i)^(\W*|nan|nat|n/a|#n/a|null|none)$"


class LogTable:
    """A log is short and every row counts, so a row that cannot be read is an error."""

    def __init__(self, table: Table, kind: LogKind, options: ReadOptions, notices: Notices) -> None:
        self.table, self._options, self._notices = table, options, notices
        self.fields = kind.find(table.headers)
        self._columns = options.columns or options.fallback_columns
        own_headers = self._columns.turbine if self._columns else ()
        if (turbine := turbine_column(table, own_headers)) is not None:
            self.fields["turbine"] = turbine
        batches = list(table.batches(list(self.fields.values())))
        cells = pl.concat(batches) if batches else table.sample()
        first, second = (as_text(cells[str(self.fields[field])]) for field in kind.required)
        blank = first.fill_null("").str.contains(_BLANK) & second.fill_null("").str.contains(_BLANK)
        header = key(table.headers[self.fields[kind.required[0]]])
        repeated_header = pl.Series([key(cell or "") == header for cell in first], dtype=pl.Boolean)
        self._cells = cells.filter(~blank & ~repeated_header)
        self.lines: list[int] = self._cells[LINE].to_list()
        if (long := self._cells.filter(pl.col(SURPLUS) > 0)).height:
            raise InputError(
                f"{table.label}, line {long[LINE][0]} has more fields than the header. "
                "Put quotes around text that holds the separator."
            )
        for text in table.notices:
            notices.add(table.label, text)

    def place(self, field: str, row: int) -> str:
        return self.table.place(self.fields[field], self.lines[row])

    def texts(self, field: str) -> list[str]:
        if field not in self.fields:
            return [""] * len(self.lines)
        cells = self._cells[str(self.fields[field])].cast(pl.String).fill_null("")
        return [clean_text(_GUARD.sub("", cell.lstrip(" "))) for cell in cells]

    def turbines(self) -> list[str]:
        if "turbine" in self.fields:
            names = [turbine_name(text) for text in self.texts("turbine")]
            if "" not in names:
                return names
            raise InputError(f"{self.place('turbine', names.index(''))} is blank. Fill it in.")
        guess, given = name_in_path(self.table.file, self.table.sheet), self._options.turbines
        name = name_in_preamble(self.table) or (given[0] if len(given) == 1 else None)
        if not name and not guess.telling:
            raise InputError(
                f"{self.table.label} names no turbine. Add a column `turbine`, or pass --turbine."
            )
        return [name or guess.name] * len(self.lines)

    def time_column(self, field: str, clock_field: str = "") -> TimeColumn:
        column, clock = self.fields[field], self.fields.get(clock_field)
        time_of_day = None if clock in (None, column) else self._cells[str(clock)]
        return TimeColumn(self.table, column, parse_stamps(self._cells[str(column)], time_of_day))

    def seconds(self, times: TimeColumn, order: DateOrder | None, blanks: bool) -> list[int | None]:
        options, columns = self._options, self._columns
        utc = times.to_utc(
            options.date_order or (columns.date_order if columns else None),
            order,
            options.timezone or (columns.timezone if columns else None),
            self._notices,
        )
        texts = as_text(times.stamps["text"]).fill_null("")
        excused = texts.str.contains(_BLANK) & blanks
        for row in ((utc.is_null() & ~excused) | (utc == SKIPPED_HOUR)).arg_true():
            cause = "is not a date" if utc[row] is None else "is skipped by daylight saving"
            raise InputError(
                f"{self.table.place(times.column, self.lines[row])}: {quoted(texts[row])} {cause}. "
                "Write it like 2017-01-31T12:00:00Z."
            )
        return (utc // 1000).to_list()


def open_logs(
    paths: Iterable[str | Path], kind: LogKind, options: ReadOptions, notices: Notices
) -> Iterator[LogTable]:
    """Other files in a folder or an archive, and other sheets, are passed over."""
    for path in paths:
        refusals, found = [], False
        for file in find_files([path]):
            try:
                for table in open_tables(file, options.encoding):
                    if lacking := kind.lacks(table.headers):
                        refusals.append(_not_a_log(table, kind, lacking))
                    else:
                        found = True
                        yield LogTable(table, kind, options, notices)
            except WrongKindError as refusal:
                refusals.append(refusal)
        if not found:
            raise refusals[0]


def _not_a_log(table: Table, kind: LogKind, lacking: list[str]) -> WrongKindError:
    return WrongKindError(
        f"{table.label} is not {kind.name}: it has no column {' or '.join(map(quoted, lacking))}, "
        f"only {listed([quoted(header) for header in table.headers if header])}. "
        f"{kind.flag} needs the columns turbine, {' and '.join(kind.required)}."
    )
