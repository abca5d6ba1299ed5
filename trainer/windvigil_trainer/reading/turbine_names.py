"""Where a table says which turbine it describes."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from windvigil_trainer.reading.cells.units import known_unit
from windvigil_trainer.reading.columns.headers import find_header
from windvigil_trainer.reading.tables.files import DataFile
from windvigil_trainer.reading.tables.heading import clean_text
from windvigil_trainer.reading.tables.table import Table

TURBINE_HEADERS = (
    *("turbine", "turbine id", "turbine name", "turbine no", "turbine number", "turbine code"),
    *("wind turbine", "wind turbine name", "wind turbine id", "turb id", "wtg", "wtg id"),
    *("wtg name", "wt", "wt id", "wec", "wea", "asset", "asset id", "asset name", "unit title"),
    *("unit id", "station id", "system name", "device", "device id", "device name", "machine"),
    *("anlage", "éolienne", "aerogenerador", "aerogerador", "turbina"),
    *("风机", "风机编号", "风机号", "风机名称", "机组", "机组编号"),
)
# These may head a column of units of measure instead.
_UNIT_HEADERS = ("unit", "unit name", "unit no", "unit number")

TURBINE_NAME = r"(?:wtg|wec|wea|wka|wt|turbine|t)[-_ ]?\d{1,4}"

_PREAMBLE_LINE = re.compile(
    r"[#\s]*(?:(?:wind )?turbine|wtg|asset|device|anlage|风机|机组)(?:[ _]?(?:name|id|编号))?"
    r"\s*[:=：\t]\s*([^\t]+)",
    re.IGNORECASE,
)
_EDGE = r"(?<![^\W_])({})(?![^\W_])"
# Most telling first. Q1, H2 and v3 are a quarter, a half-year and a version.
_NAME_PATTERNS = [
    re.compile(_EDGE.format(pattern), re.IGNORECASE)
    for pattern in [
        r"(?:wtg|wec|wea|wka|wt|turbine)[-_ ]?[a-z]?(?!(?:19|20)\d\d)\d+|t-?\d{1,4}",
        r"(?![qhv]\d(?!\d)|fy)[a-z]{1,2}(?!(?:19|20)\d\d(?!\d))\d{1,6}",
    ]
]
_SUFFIXES = re.compile(r"(\.(csv|tsv|tab|txt|dat|parquet|pq|xls[xm]?|ods|gz|zip))+$", re.I)
_MONTH = "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
_MONTH += "|oct(ober)?|nov(ember)?|dec(ember)?"
_PERIOD = re.compile(
    _EDGE.format(
        r"(\d\d[-.]){0,2}(19|20)\d\d([-_.]?[01]\d([-_.]?[0-3]\d)?)?|[qh][1-4]"
        rf"|(part|week|month|day|chunk)[-_ ]?\d+|{_MONTH}"
    )
    + r"|\(\d+\)",
    re.IGNORECASE,
)


class NameGuess(NamedTuple):
    """`telling` if it looks like a turbine's name, as T07 does and `export` does not."""

    name: str
    telling: bool


def name_key(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def turbine_name(cell: object) -> str:
    """A spreadsheet turns turbine 12 into 12.0."""
    text = "" if cell is None else clean_text(str(cell))
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)


def turbine_names(cells: pl.Series) -> pl.Series:
    spellings = cells.unique()
    names = [turbine_name(cell) for cell in spellings]
    return cells.replace_strict(spellings, names, default="", return_dtype=pl.String)


def turbine_column(table: Table, own_headers: Sequence[str] = ()) -> int | None:
    """The column whose header says that it holds turbines. `own_headers` are a column map's."""
    if (named := find_header(table.headers, [*own_headers, *TURBINE_HEADERS])) is not None:
        return named
    if (unit := find_header(table.headers, _UNIT_HEADERS)) is None:
        return None
    names = set(turbine_names(table.sample()[str(unit)])) - {""}
    # A lone letter is a turbine, though C, F, K and W are units too.
    measures = any(len(name) > 1 and known_unit(name) for name in names)
    return unit if names and not measures else None


def name_in_preamble(table: Table) -> str | None:
    return next(
        (m[1].strip() for line in table.preamble if (m := _PREAMBLE_LINE.match(line))), None
    )


def name_in_path(file: DataFile, sheet: str = "", pattern: str | None = None) -> NameGuess:
    """Tries the sheet, the file and its folder. `pattern` is the column map's own rule."""
    path = file.full_path
    if pattern and (match := re.search(pattern, path.name) or re.search(pattern, str(path))):
        return NameGuess(match[match.lastindex or 0], telling=True)
    stem, folder = (_SUFFIXES.sub("", name) for name in (path.name, path.parent.name))
    for text in (sheet, stem):
        if name := _telling_name(text):
            return NameGuess(name, telling=True)
    # Only a folder that is nothing but a name: T07, or turbine=T07 as partitioned Parquet has it.
    column, _, value = folder.rpartition("=")
    if name_key(column).replace("_", " ") in TURBINE_HEADERS or _telling_name(folder) == folder:
        return NameGuess(value or stem, telling=bool(value))
    undated = re.sub(r"([-_. ])[-_. ]+", r"\1", _PERIOD.sub("", stem)).strip("-_. ")
    return NameGuess(undated or folder or stem, telling=False)


def mentions(file: DataFile, turbine: str) -> bool:
    """Whether the file or its folder is named after the turbine."""
    pattern = _EDGE.format("[-_ ]?".join(map(re.escape, re.split("[-_ ]", turbine))))
    path = file.full_path
    named = re.search(pattern, _PERIOD.sub("", path.name), re.IGNORECASE)
    return bool(named) or name_key(path.parent.name) == name_key(turbine)


def _telling_name(text: str) -> str | None:
    return next((m[1] for pattern in _NAME_PATTERNS if (m := pattern.search(text))), None)
