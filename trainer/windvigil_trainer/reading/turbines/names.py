"""How turbines' names are spelt, and when two spellings mean one turbine."""

import re
import unicodedata
from collections.abc import Callable, Iterable

import polars as pl

from windvigil_trainer.reading.tables.heading import clean_text

TURBINE_WORD = "wtg|wec|wea|wka|wt|turbine"
WHOLE_WORD = r"(?<![^\W_])({})(?![^\W_])"
# Q1, H2, v3 and WF1 are a quarter, a half-year, a version and a wind farm.
SURE_NAME, LIKELY_NAME = (
    re.compile(WHOLE_WORD.format(pattern), re.IGNORECASE)
    for pattern in [
        rf"(?:{TURBINE_WORD})[-_ ]?[a-z]?(?!(?:19|20)\d\d)\d+|t-?\d{{1,4}}",
        r"(?![qhv]\d(?!\d)|fy|w[fp]\d)[a-z]{1,2}(?!(?:19|20)\d\d(?!\d))\d{1,6}",
    ]
)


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


def match_names(names: Iterable[str], turbines: Iterable[str]) -> dict[str, str]:
    """Which of `turbines` each of a log's `names` means. It may write T01 as T1, WTG 1 or 1.

    A looser spelling counts only where one name, and one turbine, has it.
    """
    names, turbines = list(names), list(turbines)
    matched: dict[str, str] = {}
    for spelling in (name_key, _words, _number):
        theirs, ours = _by(spelling, names), _by(spelling, turbines)
        for spelt, same in theirs.items():
            if spelt and len(ours.get(spelt, ())) == 1 and len(set(map(name_key, same))) == 1:
                matched = dict.fromkeys(same, ours[spelt][0]) | matched
    return matched


def _by(spelling: Callable[[str], str], names: list[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        groups.setdefault(spelling(name), []).append(name)
    return groups


def _words(name: str) -> str:
    words = re.findall(r"\d+|[^\W\d_]+", name_key(name))
    return " ".join(word.lstrip("0") or "0" for word in words)


def _number(name: str) -> str:
    match = re.fullmatch(rf"(?:(?:{TURBINE_WORD}|t) )?(\d+)(?: 号(?:风?机|机组)?)?", _words(name))
    return match[1] if match else ""
