"""The one reader of configs, recipes and column maps."""

import codecs
import re
import tomllib
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Any

from windvigil.errors import InputError


def _decode_unicode(raw: bytes) -> str:
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return raw.decode("utf-16" if wide else "utf-8-sig")


def read_toml(path: Path, decode: Callable[[bytes], str] = _decode_unicode) -> dict[str, Any]:
    try:
        text = decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause = _lookalike(text, str(error)) or error
        raise InputError(f"{path} is not valid TOML: {cause}.") from None


def _lookalike(text: str, error: str) -> str | None:
    """Text pasted from a page or a document brings spaces and quotes that only look right."""
    place = re.search(r"line (\d+), column (\d+)", error)
    if not place:
        return None
    line, column = text.split("\n")[int(place[1]) - 1], int(place[2])
    for character in line[column - 1 : column]:
        kind = unicodedata.category(character)
        if not character.isascii() and kind in ("Zs", "Cf", "Pi", "Pf", "Pd", "Po", "Sm"):
            name = unicodedata.name(character, "special character").lower()
            fix = {"Zs": "Type a plain space instead", "Cf": "Delete it"}.get(kind)
            return f"line {place[1]} has a {name} (U+{ord(character):04X}) in column {column}. " + (
                fix or "Type the plain character instead"
            )
    return None
