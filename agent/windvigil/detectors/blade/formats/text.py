"""Records as delimited text: one row a sample, with or without a header."""

import codecs
import csv
import itertools
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from windvigil.detectors.blade.formats.columns import is_clock, make_record
from windvigil.detectors.blade.records import Record, RecordError


def read_text(path: Path, source: str) -> Record:
    try:
        return _read_table(path, source)
    except csv.Error as error:
        raise RecordError(
            source, "unreadable", f"it is not CSV ({error}). Export it again."
        ) from None


def _read_table(path: Path, source: str) -> Record:
    top = [line for _, line in itertools.islice(_lines(path), 2)]
    if len(top) < 2:
        raise RecordError(source, "short", "it holds fewer than two samples. Record it again.")
    delimiter = next((mark for mark in ";\t," if mark in top[1]), None)
    first, second = (_split(line, delimiter) for line in top)
    dated = {index for index, cell in enumerate(second) if _is_date(cell)}
    names = _header(first, dated)
    header_lines = 0 if names is None else 1
    names = names or _commented_header(path, delimiter, len(first))

    def rows() -> Iterator[tuple[int, str]]:
        for number, line in itertools.islice(_lines(path), header_lines, None):
            # Where a comma parts no cells, it is a decimal mark.
            yield number, line if delimiter == "," else line.replace(",", ".")

    try:
        values = np.loadtxt(
            (line for _, line in rows()),
            delimiter=delimiter,
            quotechar='"',
            ndmin=2,
            converters=dict.fromkeys(dated, _seconds),
        )
    except ValueError:
        values = None
    if values is None or values.shape[1] != len(first):
        raise _find_fault(source, rows(), delimiter, len(first), dated)
    if names is None and dated:
        clock = make_record(source, values[:, [min(dated)]], ["time"])
        return make_record(source, np.delete(values, list(dated), axis=1), None, clock.rate_hz)
    for index in dated:
        if names and not is_clock(names[index]):
            names[index] = "time"
    return make_record(source, values, names)


def _lines(path: Path, comments: bool = False) -> Iterator[tuple[int, str]]:
    with path.open("rb") as file:
        start = file.read(4096)
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:
        encoding = "latin-1" if "\ufffd" in start.decode(errors="replace")[:-1] else "utf-8-sig"
    with path.open(encoding=encoding, errors="replace") as text:
        for number, line in enumerate(text, 1):
            if (line := line.strip(" \r\n")) and (comments or not line.startswith("#")):
                yield number, line


def _split(line: str, delimiter: str | None) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter)) if delimiter else line.split()
    return [cell.strip() for cell in cells]


def _header(cells: list[str], dated: set[int]) -> list[str] | None:
    numbered = [str(index) for index in range(len(cells))]
    if cells in (numbered, ["", *numbered[:-1]]):  # As pandas writes unnamed columns.
        return cells
    samples = all(
        _is_number(c) or not c or (i in dated and _is_date(c)) for i, c in enumerate(cells)
    )
    return None if samples else cells


def _commented_header(path: Path, delimiter: str | None, width: int) -> list[str] | None:
    """As numpy.savetxt writes it. Without a delimiter, any remark could pass for one."""
    remarks = list(itertools.takewhile(lambda line: line[1][0] == "#", _lines(path, True)))
    cells = _split(remarks[-1][1].lstrip("# "), delimiter) if remarks and delimiter else []
    return _header(cells, set()) if len(cells) == width else None


def _find_fault(
    source: str, rows: Iterator[tuple[int, str]], delimiter: str | None, width: int, dated: set[int]
) -> RecordError:
    for number, line in rows:
        cells = _split(line, delimiter)
        if len(cells) != width:
            cause = f"line {number:,} has {len(cells)} columns, not {width}. Export it again."
            return RecordError(source, "unreadable", cause)
        for index, cell in enumerate(cells):
            if not (_is_date(cell) if index in dated else _is_number(cell)):
                found = f"{cell[:20]!r} is not a number" if cell else "a value is missing"
                cause = f"line {number:,}, column {index + 1}: {found}. Give a complete record."
                return RecordError(source, "unreadable" if cell else "missing", cause)
    return RecordError(source, "unreadable", "it is not a table of numbers. Export it again.")


def _is_number(cell: str) -> bool:
    try:
        float(cell.replace(",", "."))
    except ValueError:
        return False
    return True


def _is_date(cell: str) -> bool:
    try:
        _seconds(cell)
    except ValueError:
        return False
    return ":" in cell


def _seconds(cell: str) -> float:
    moment = datetime.fromisoformat(cell.strip())
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
