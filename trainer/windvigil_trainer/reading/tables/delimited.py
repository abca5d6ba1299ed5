"""CSV and its relatives, read a few megabytes at a time."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import IO

import polars as pl

from windvigil.errors import InputError
from windvigil_trainer.reading.tables.decoding import Encoding, detect_encoding
from windvigil_trainer.reading.tables.files import DataFile
from windvigil_trainer.reading.tables.heading import HEAD_ROWS, find_heading
from windvigil_trainer.reading.tables.table import LINE, SURPLUS, Table, WrongKindError, with_lines

BATCH_CHARACTERS = 4 << 20
_LONGEST_LINE = 4 << 20
_SAMPLE_CHARACTERS = 1 << 17
_SEPARATORS = ",;\t|"
_FOOTER = re.compile(r"\D*$|#|.*[^\W\d]{3} ")
_NOT_TEXT = re.compile("[\x01-\x08\x0e-\x19]")


@dataclass(frozen=True, slots=True, kw_only=True)
class DelimitedTable(Table):
    encoding: Encoding
    separator: str
    lines_before_data: int
    omits_trailing_fields: bool

    @property
    def row_word(self) -> str:
        return "line"

    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        return self._read(sorted(set(columns)), BATCH_CHARACTERS)

    def sample(self) -> pl.DataFrame:
        columns = range(len(self.headers))
        with suppress(InputError):  # Loading meets the same fault, and knows whose it is.
            for batch in self._read(columns, _SAMPLE_CHARACTERS, whole=False):
                return batch
        return with_lines(pl.DataFrame(schema={str(i): pl.String for i in columns}), 0)

    def _read(
        self, columns: Sequence[int], size: int, whole: bool = True
    ) -> Iterator[pl.DataFrame]:
        with _open_text(self.file, self.encoding) as text:
            for _ in range(self.lines_before_data):
                text.readline(_LONGEST_LINE)
            line = self.lines_before_data + 1
            while chunk := text.read(size):
                rest_of_line = text.readline(_LONGEST_LINE)
                if len(rest_of_line) == _LONGEST_LINE:
                    raise InputError(f"{self.label} has a line of megabytes. Export it again.")
                chunk = (chunk + rest_of_line).replace("\0", "")
                batch = self._parse_regular(chunk, columns, line)
                lines = 0 if batch is None else batch.height
                if batch is None:
                    batch, lines = self._parse_irregular(chunk, text, columns, line)
                line += lines
                yield batch
                if whole and not chunk.endswith("\n") and batch.height:
                    self._check_ending(chunk.rpartition("\n")[2], batch[SURPLUS][-1], line - 1)

    def _parse_regular(self, chunk: str, columns: Sequence[int], line: int) -> pl.DataFrame | None:
        """Polars is many times faster, but pads and misaligns ragged rows without a word."""
        lines = chunk.removesuffix("\n").split("\n")
        separators = len(self.headers) - 1
        if any(text.count(self.separator) != separators for text in lines):
            return None
        if '"' in chunk and (' "' in chunk or any(text.count('"') % 2 for text in lines)):
            return None
        header = self.separator.join(map(str, range(len(self.headers))))
        try:
            cells = pl.read_csv(
                f"{header}\n{chunk}".encode(),
                separator=self.separator,
                columns=list(map(str, columns)),
                infer_schema=False,
            )
        except pl.exceptions.PolarsError:
            return None
        return with_lines(cells, line) if cells.height == len(lines) else None

    def _parse_irregular(
        self, chunk: str, text: IO[str], columns: Sequence[int], line: int
    ) -> tuple[pl.DataFrame, int]:
        """A quoted cell may run on past the chunk, so this can take further lines from `text`."""
        lines, width = io.StringIO(chunk).readlines(), len(self.headers)
        ran_out = False

        def further_lines() -> Iterator[str]:
            nonlocal ran_out
            yield from iter(lambda: text.readline(_LONGEST_LINE), "")
            ran_out = True

        reader = csv.reader(
            chain(lines, further_lines()), delimiter=self.separator, skipinitialspace=True
        )
        rows, numbers, surpluses = [], [], []
        while (start := reader.line_num) < len(lines):
            try:
                row = next(reader)
            except csv.Error:
                ran_out = True
            if ran_out or (reader.line_num > start + 1 and len(row) != width):
                raise InputError(
                    f'{self.label}, line {line + start}: a quote (") is never closed, so the file '
                    "is truncated or damaged. Mend that line, or export the file again."
                )
            if not row:
                continue
            while len(row) > width and not row[-1].strip():
                row.pop()
            surplus = len(row) - width
            row += [""] * -surplus
            rows.append([row[column] for column in columns])
            numbers.append(line + start)
            surpluses.append(max(surplus, 0) if self.omits_trailing_fields else surplus)
        cells = pl.DataFrame(rows, schema={str(i): pl.String for i in columns}, orient="row")
        extras = pl.Series(LINE, numbers, pl.Int64), pl.Series(SURPLUS, surpluses, pl.Int32)
        return cells.with_columns(extras), reader.line_num

    def _check_ending(self, last_line: str, surplus: int, line: int) -> None:
        if surplus < 0 and (self.separator in last_line or not _FOOTER.match(last_line)):
            raise InputError(
                f"{self.label} is truncated: its last line ({line}) stops after "
                f"{len(self.headers) + surplus} of {len(self.headers)} fields. "
                "Copy or export it again, or delete that line."
            )


def open_delimited(file: DataFile, start: bytes, stated_encoding: str | None) -> DelimitedTable:
    encoding = detect_encoding(start, stated_encoding)
    text = start.decode(encoding.name, encoding.errors).replace("\0", "")
    if len(_NOT_TEXT.findall(text[:4000])) > len(text[:4000]) / 100:
        raise WrongKindError(f"{file.label} is not a CSV, TSV, Parquet or xlsx file.")
    if not text.strip():
        raise InputError(f"{file.label} is empty. Export it again.")
    lines = list(islice(io.StringIO(text, newline=None), HEAD_ROWS))
    readings = []
    for separator in filter(text.__contains__, _SEPARATORS):
        rows, line_ends = _split(lines, separator)
        if heading := find_heading(rows):
            readings.append((heading, separator, rows, line_ends))
    if not readings:
        raise WrongKindError(
            f"{file.label} has no row of column names separated by commas, semicolons or tabs "
            f"in its first {HEAD_ROWS} lines. Export it as CSV with a header."
        )
    heading, separator, rows, line_ends = max(readings, key=lambda reading: reading[0].fit)
    lengths = [len(row) for row in rows[heading.rows : -1] if len(row) > 1]
    short = sum(length < len(heading.headers) for length in lengths)
    guess = f"the text is not UTF-8 and was read as {encoding.name}; see --encoding."
    return DelimitedTable(
        file=file,
        headers=heading.headers,
        units=heading.units,
        preamble=heading.preamble,
        notices=(guess,) if encoding.guessed else (),
        encoding=encoding,
        separator=separator,
        lines_before_data=line_ends[heading.rows - 1],
        omits_trailing_fields=short > max(1, len(lengths) / 10),
    )


def _split(lines: list[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """The rows, and the line on which each ends."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, line_ends = [], []
    with suppress(csv.Error):
        for row in reader:
            rows.append(row)
            line_ends.append(reader.line_num)
    return rows, line_ends


@contextmanager
def _open_text(file: DataFile, encoding: Encoding) -> Iterator[IO[str]]:
    with file.open() as stream, io.TextIOWrapper(stream, encoding.name, encoding.errors) as text:
        try:
            yield text
        except UnicodeError as error:
            raise InputError(f"{file.label}: {error}. Pass the right --encoding.") from None
