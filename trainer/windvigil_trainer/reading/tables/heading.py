"""Finds the header among the first rows of a table, under any title and above any units."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from windvigil_trainer.reading.cells.units import known_unit

HEAD_ROWS = 200

_VALUE = re.compile(
    r"[-+−(]?[\d.,][\d.,\s]*([eE][-+]?\d+)?[-)]?$"  # A number.
    r"|\d{1,4}[-/.年 ]\w{1,9}[-/.月 ]\d{1,4}|.{0,24}?\d:\d\d(?!\d)"  # A date, or a time of day.
)
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00\ufeff\u200b]")
_ANNOTATIONS = ("#group", "#datatype", "#default")

Cells = Sequence[str]


@dataclass(frozen=True, slots=True)
class Heading:
    """`rows` is how many rows come before the data. `fit` ranks rival readings of one file."""

    headers: tuple[str, ...]
    units: tuple[str, ...]
    preamble: tuple[str, ...]
    rows: int
    fit: float


def clean_text(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def find_heading(raw_rows: Sequence[Cells]) -> Heading | None:
    rows = [[clean_text(cell) for cell in row] for row in raw_rows]
    # InfluxDB's annotations stand above the header, and are as wide as it.
    rows = [[] if row[:1] and row[0] in _ANNOTATIONS else row for row in rows]
    values = [sum(bool(_VALUE.match(cell)) for cell in row) for row in rows]
    data = [i for i, row in enumerate(rows) if values[i] and _filled(row) > 1]
    widths = Counter(len(rows[i]) for i in data)
    width = widths.most_common(1)[0][0] if data else max(map(len, rows), default=0)

    def merit(i: int) -> tuple[int, bool, int, int]:
        names = _names(rows[i][:width])
        return len(names), len(rows[i]) == width, len(set(names)), -i

    # A header may have a few numbers for names; a row of data has a date, or mostly numbers.
    candidates = [
        i
        for i, row in enumerate(rows)
        if not values[i] or (values[i] * 4 <= _filled(row) and all(map(_is_name_or_index, row)))
    ]
    at = max((i for i in candidates if not data or i <= data[-1]), key=merit, default=None)
    if at is None or merit(at)[0] < 2:
        return None
    headers, first, end = list(rows[at]), at, at + 1
    headers[0] = headers[0].removeprefix("#").strip()
    if len(set(_names(headers))) <= len(_names(headers)) * 2 / 3:
        # Names that repeat are one level of two: turbines above, signals below.
        if end in candidates and _names(rows[end]):
            headers, end = _join_levels(headers, rows[end]), end + 1
        elif at - 1 in candidates and _names(rows[at - 1]):
            headers, first = _join_levels(rows[at - 1], headers), at - 1
    units: Cells = ()
    while end < len(rows) and not values[end] and (not any(rows[end]) or _holds_units(rows[end])):
        units, end = (rows[end] if any(rows[end]) else units), end + 1
    if units and end < len(rows) and _is_statistics(rows[end]):
        end += 1
    below = [len(rows[i]) for i in data if i >= end]
    regular = sum(abs(length - len(headers)) <= 1 for length in below) / max(1, len(below))
    return Heading(
        headers=tuple(headers),
        units=tuple(known_unit(cell) or cell for cell in units),
        preamble=tuple("\t".join(filter(None, row)) for row in rows[:first] if any(row)),
        rows=end,
        fit=merit(at)[0] * (0.1 + regular),
    )


def _filled(row: Cells) -> int:
    return sum(map(bool, row))


def _is_name_or_index(cell: str) -> bool:
    return not _VALUE.match(cell) or (cell.isdigit() and len(cell) < 5)


def _names(row: Cells) -> list[str]:
    return [cell for cell in row if any(map(str.isalpha, cell)) and not known_unit(cell)]


def _holds_units(row: Cells) -> bool:
    return any(map(known_unit, row)) or not any(map(str.isalnum, "".join(row)))


def _is_statistics(row: Cells) -> bool:
    """Campbell loggers say under the units how each column was sampled."""
    return any(row) and all(cell in ("", "Avg", "Smp", "Min", "Max", "Std", "Tot") for cell in row)


def _join_levels(upper: Cells, lower: Cells) -> list[str]:
    joined, group = [], ""
    for i in range(max(len(upper), len(lower))):
        group = (upper[i] if i < len(upper) else "") or group  # Merged cells fill only their first.
        joined.append(f"{group} {lower[i] if i < len(lower) else ''}".strip())
    return joined
