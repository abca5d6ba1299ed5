"""Compares column names as a person would: letter case, spacing and punctuation do not count."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from windvigil_trainer.reading.cells.units import known_unit

_BRACKETED = re.compile(r"(.*\S)\s*[(\[（]([^()\[\]（）]*)[)\]）]")
_LAST_WORD = re.compile(r"(.*?[^\s_])[\s_]+((?:deg[ _]?)?[^\s_]+)", re.IGNORECASE)


class Header(NamedTuple):
    """`key` stands for the whole header; `bare_key`, for what is left without its `unit`."""

    key: str
    bare_key: str
    unit: str


@lru_cache(maxsize=20_000)
def key(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


@lru_cache(maxsize=20_000)
def parse_header(text: str) -> Header:
    name, unit = split_unit(text)
    return Header(key(text), key(name), unit)


def split_unit(text: str) -> tuple[str, str]:
    """`Power (kW)`, `Power [kW]` and `power_kw` are all in kW."""
    for pattern in (_BRACKETED, _LAST_WORD):
        if (match := pattern.fullmatch(text)) and (unit := known_unit(match[2])):
            return match[1], unit
    return text, ""


def find_header(headers: Sequence[str], names: Iterable[str]) -> int | None:
    """The position of the first of `names` that is there. Remarks in brackets are ignored."""
    whole, bare = _keys(tuple(headers))
    for name in filter(None, map(key, names)):
        for keys in (whole, bare):
            if name in keys:
                return keys.index(name)
    return None


@lru_cache(maxsize=8)
def _keys(headers: tuple[str, ...]) -> tuple[list[str], list[str]]:
    bare = [key(match[1]) if (match := _BRACKETED.fullmatch(h)) else "" for h in headers]
    return [key(header) for header in headers], bare
