"""Numbers as people and spreadsheets write them."""

from collections.abc import Iterable
from typing import NamedTuple

import polars as pl

from windvigil.errors import InputError
from windvigil_trainer.reading.cells.units import known_unit
from windvigil_trainer.reading.options import DecimalMark

MISSING_CODES = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0)

_MISSING_WORD = (
    r"(?i)^(\W*|[-+]?(nan|inf|infinity)|n\.?/?a\.?|<na>|null|none|nil|\\N|#[^\d]*|#DIV/0!)$"
)
_UNIT_AFTER = r"^(.*[\d)])\s*([^\d\s.,)\-][^\d]*)$"
# 1,234 and 1.234 could each be a thousand and more, or one and a bit.
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_GROUPED = {
    "point": r"^[-+]?([1-9]\d{0,2}(,\d{3})+|\d*)(\.\d*)?([eE][-+]?\d+)?$",
    "comma": r"^[-+]?([1-9]\d{0,2}(\.\d{3})+|\d*)(,\d*)?([eE][-+]?\d+)?$",
}


class Numbers(NamedTuple):
    """`unreadable` marks the cells that held something other than a number or a blank."""

    values: pl.Series
    unreadable: pl.Series


def parse_numbers(
    cells: pl.Series,
    place: str = "",
    mark: DecimalMark | None = None,
    likely_mark: DecimalMark | None = None,
    unit: str = "",
) -> Numbers:
    """`mark` is the user's word; `likely_mark`, what the file's other columns show."""
    if cells.dtype != pl.String:
        usable = cells.dtype.is_numeric() or cells.dtype == pl.Boolean
        values = (cells if usable else cells.clear(len(cells))).cast(pl.Float64)
        return Numbers(_finite(values), values.is_null() & cells.is_not_null())
    values = cells.cast(pl.Float64, strict=False)
    blank = cells.fill_null("") == ""
    if not (mark or likely_mark):
        _check_points(cells, place)
    if (mark or likely_mark) != "comma" and (values.is_not_null() | blank).all():
        return Numbers(_finite(values), blank & False)
    # Readings repeat a lot, so the slow work is done once for each spelling.
    spellings = cells.drop_nulls().unique(maintain_order=True)
    text = _tidy(spellings, unit)
    either = text.str.contains(_EITHER)
    mark = mark or _mark_shown(text) or likely_mark
    if mark is None and len(doubtful := text.filter(either & text.str.contains(","))):
        raise _ambiguous(place, "comma", doubtful[0])
    with_point, with_comma = _read_with(text, "point"), _read_with(text, "comma")
    first, second = (with_comma, with_point) if mark == "comma" else (with_point, with_comma)
    read = first.fill_null(second)
    junk = read.is_null() & ~spellings.str.strip_chars().str.contains(_MISSING_WORD)
    values = cells.replace_strict(spellings, read, default=None, return_dtype=pl.Float64)
    return Numbers(_finite(values), cells.is_in(spellings.filter(junk).implode()).fill_null(False))


def decimal_mark(columns: Iterable[pl.Series]) -> DecimalMark | None:
    """The mark of the numbers that can be read in only one way."""
    texts = [column for column in columns if column.dtype == pl.String]
    return _mark_shown(pl.concat(texts).drop_nulls().unique().str.strip_chars()) if texts else None


def _check_points(cells: pl.Series, place: str) -> None:
    """A column of 987 and 1.020, in a file with no other decimals, is probably of whole numbers."""
    dotted = cells.filter(cells.str.contains(".", literal=True))
    grouped = len(dotted) and dotted.str.contains(_EITHER).all()
    if grouped and cells.str.contains(r"^-?\d{3}$").any() and not cells.str.contains(",").any():
        raise _ambiguous(place, "point", dotted[0])


def _ambiguous(place: str, mark: DecimalMark, example: str) -> InputError:
    return InputError(
        f"{place}: the {mark} in {example} could mark decimals or thousands. "
        "Pass --decimal comma or --decimal point."
    )


def _mark_shown(text: pl.Series) -> DecimalMark | None:
    point, comma = text.str.contains(_GROUPED["point"]), text.str.contains(_GROUPED["comma"])
    points, commas = (point & ~comma).sum(), (comma & ~point).sum()
    return None if points == commas else "point" if points > commas else "comma"


def _tidy(cells: pl.Series, unit: str) -> pl.Series:
    text = cells.str.normalize("NFKC").str.strip_chars(" \t\n\"'").str.replace("[−–]", "-")
    suffixes = text.str.extract(_UNIT_AFTER, 2)
    own = [s for s in suffixes.drop_nulls().unique() if unit and known_unit(s) == unit]
    if own:
        text = text.str.extract(_UNIT_AFTER, 1).zip_with(suffixes.is_in(own).fill_null(False), text)
    return (
        text.str.replace_all(r"[ '’](\d{3})", "${1}")
        .str.replace(r"^\(([\d.,]+)\)$", "-${1}")
        .str.replace(r"^([\d.,]+)-$", "-${1}")
    )


def _read_with(text: pl.Series, mark: DecimalMark) -> pl.Series:
    plain = text.str.replace_all("," if mark == "point" else ".", "", literal=True)
    values = plain.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    return values.zip_with(text.str.contains(_GROUPED[mark]), values.clear(len(values)))


def _finite(values: pl.Series) -> pl.Series:
    return values.zip_with(values.is_finite().fill_null(False), values.clear(len(values)))
