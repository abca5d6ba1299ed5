"""What both kinds of log need: their tables found, and their names, texts and times read."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import polars as pl

from windvigil.errors import InputError
from windvigil_trainer.reading.cells.stamps import as_text, parse_stamps
from windvigil_trainer.reading.columns.column_map import DateOrder
from windvigil_trainer.reading.columns.headers import key
from windvigil_trainer.reading.columns.matching import choose_map
from windvigil_trainer.reading.logs.kinds import CHANGE_LOG, DURATION_LOG, LogKind, log_kind
from windvigil_trainer.reading.notices import Notices, listed, quoted
from windvigil_trainer.reading.options import ReadOptions
from windvigil_trainer.reading.tables.files import find_files
from windvigil_trainer.reading.tables.formats import open_tables
from windvigil_trainer.reading.tables.heading import clean_text
from windvigil_trainer.reading.tables.table import LINE, SURPLUS, Table, WrongKindError
from windvigil_trainer.reading.timing import SKIPPED_HOUR, TimeColumn
from windvigil_trainer.reading.turbines.in_paths import BY_FLAG, NameGuess, Place, name_places
from windvigil_trainer.reading.turbines.in_table import name_in_preamble, turbine_column
from windvigil_trainer.reading.turbines.names import match_names, turbine_name, turbine_names

# What an export puts before a cell so that a spreadsheet does not run it as a formula.
_GUARD = re.compile(r"^'(?=\s*[-=+@'\t\r])")
_BLANK = r"(?i)^(\W*|nan|nat|n/a|#n/a|null|none)$"


# Columns of small numbers that every log has, and that are not turbines.
_CODES = re.compile(
    r"status|state|code|value|duration|alarm|error|fault|event|level|severity|priority|categ|type"
    r"|avail|count|wind|power|^.?$|^id$|^index$|^unnamed"
)


class LogTable:
    """A log is short and every row counts, so a row that cannot be read is an error."""

    def __init__(self, table: Table, kind: LogKind, options: ReadOptions, notices: Notices) -> None:
        self.table, self.kind, self._options, self._notices = table, kind, options, notices
        self._columns = columns = options.settings
        self.fields, own = kind.find(table, columns), kind.own(columns)
        self._time_format = own.time_format if own else None
        self.stated = name_in_preamble(table)
        own_headers = (*(own.turbine if own else ()), *columns.turbine)
        taken = {at for field, at in self.fields.items() if field != "reason"}
        if (turbine := turbine_column(table, table.sample(), own_headers, taken)) is not None:
            self.fields["turbine"] = turbine
        # Without a turbine column, any other may turn out to be one.
        read = self.fields.values() if turbine is not None else range(len(table.headers))
        batches = list(table.batches(list(read)))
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
        if "turbine" not in self.fields:
            return [self.stated or ""] * len(self.lines)
        names = [turbine_name(text) for text in self.texts("turbine")]
        if "" in names:
            raise InputError(f"{self.place('turbine', names.index(''))} is blank. Fill it in.")
        return names

    def name_after(self, guess: NameGuess) -> None:
        """Gives the whole log to one turbine, unless a column suggests that it holds several."""
        label, section = self.table.label, f"[columns.{self.kind.section}]"
        turbines = [guess.name] if guess.telling else []
        for at in sorted(set(range(len(self.table.headers))) - set(self.fields.values())):
            header = self.table.headers[at]
            cells = set(turbine_names(self._cells[str(at)])) - {""}
            if len(cells) < 2 or _CODES.search(key(header)) or self._columns.turbine_in_file_name:
                continue
            # A number could be anything, so in a file named after its turbine it is no hint.
            hints = [c for c in cells if guess.named_by == BY_FLAG or not c.isdecimal()]
            if match_names(hints, [*turbines, *self._options.known_turbines]):
                raise InputError(
                    f"{self.table.place(at)} may hold turbines: it has {listed(sorted(cells), 4)}. "
                    f"If it does, give it as `turbine` under {section} in a column map. If not, "
                    "add a column `turbine`."
                )
        if not guess.telling:
            raise InputError(
                f"{label} is {self.kind.name}, but names no turbine. Pass --turbine, add a column "
                f"`turbine`, or give its column as `turbine` under {section} in a column map."
            )
        self.stated = guess.name

    def time_column(self, field: str, clock_field: str = "") -> TimeColumn:
        column, clock = self.fields[field], self.fields.get(clock_field)
        time_of_day = None if clock is None else self._cells[str(clock)]
        try:
            stamps = parse_stamps(self._cells[str(column)], time_of_day, self._time_format)
        except pl.exceptions.PolarsError as error:
            cause, place = str(error).splitlines()[0], self.table.place(column)
            raise InputError(f"{place}: {cause}. Check time_format in the column map.") from None
        return TimeColumn(self.table, column, stamps)

    def seconds(self, times: TimeColumn, order: DateOrder | None, blanks: bool) -> list[int | None]:
        options, columns = self._options, self._columns
        utc = times.to_utc(
            options.date_order or columns.date_order,
            order,
            options.timezone or columns.timezone,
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
    paths: Iterable[str | Path], kinds: Sequence[LogKind], options: ReadOptions, notices: Notices
) -> list[LogTable]:
    """`kinds` are the shapes that one flag takes. Other files and sheets are passed over."""
    logs = [
        LogTable(table, kind, options, notices)
        for path in paths
        for table, kind in _find_logs(path, kinds, options)
    ]
    nameless = [log for log in logs if "turbine" not in log.fields and not log.stated]
    pattern = options.settings.turbine_in_file_name
    places = [Place(log.table.file, log.table.sheet, pattern) for log in nameless]
    for log, guess in zip(nameless, name_places(places, options, notices, logs=True), strict=True):
        log.name_after(guess)
    return logs


def _find_logs(
    path: str | Path, kinds: Sequence[LogKind], options: ReadOptions
) -> Iterator[tuple[Table, LogKind]]:
    refusals, found = [], False
    for file in find_files([path]):
        try:
            for table in open_tables(file, options.encoding):
                if kind := next((k for k in kinds if _is(table, k, options)), None):
                    found = True
                    yield table, kind
                else:
                    refusals.append(_not_a_log(table, kinds[0], options))
        except WrongKindError as refusal:
            refusals.append(refusal)
    if not found:
        raise refusals[0]


def _is(table: Table, kind: LogKind, options: ReadOptions) -> bool:
    if not kind.fits(table, options.settings):
        return False
    if kind not in (CHANGE_LOG, DURATION_LOG):
        return True
    # History has a time and a status too, and an archive may hold it beside the logs.
    match = choose_map(table.headers, options)
    named = table.file.named and not match.signals - {"status"}
    return named or log_kind(table, match, options.settings) is kind


def _not_a_log(table: Table, kind: LogKind, options: ReadOptions) -> WrongKindError:
    lacking = [field for field in kind.required if field not in kind.find(table, options.settings)]
    changes = " (or, for changes of state, start and status)" * (kind.section == "status_log")
    return WrongKindError(
        f"{table.label} is not {kind.name}: it has no column {' or '.join(map(quoted, lacking))}, "
        f"only {listed([quoted(header) for header in table.headers if header])}. "
        f"{kind.flag} needs the columns turbine, {' and '.join(kind.required)}{changes}. "
        f"Name other headers under [columns.{kind.section}] in a column map."
    )
