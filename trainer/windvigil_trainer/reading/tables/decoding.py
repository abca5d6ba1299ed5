"""Which encoding a text file is in."""

import codecs
import re
from typing import NamedTuple

from windvigil.errors import InputError

SAMPLE_BYTES = 1 << 20

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_COMMON_CHINESE_CHARACTER = re.compile(rb"[\xa1-\xf7][\xa1-\xfe]")
_ASCII = bytes(range(128))


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# A UTF-8 file that was edited on Windows holds stray bytes, often far past any sample.
codecs.register_error("windvigil.stray", _as_windows_1252)


class Encoding(NamedTuple):
    name: str
    guessed: bool = False

    @property
    def errors(self) -> str:
        return "windvigil.stray" if self.name.startswith("utf-8") else "replace"


def detect_encoding(sample: bytes, stated: str | None = None) -> Encoding:
    """A byte-order mark decides, then the user, then the look of the bytes."""
    for mark, name in _MARKS.items():
        if sample.startswith(mark):
            return Encoding(name)
    if stated:
        return Encoding(check_encoding(stated))
    start = sample[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return Encoding("utf-16-be" if even > odd else "utf-16-le")
    high_bytes = len(sample.translate(None, _ASCII))
    in_utf8 = len(sample.decode("utf-8", "ignore").encode().translate(None, _ASCII))
    if in_utf8 >= 0.75 * high_bytes:
        return Encoding("utf-8")
    # "°C" is valid GB18030 too, so validity is not enough: Chinese has its high bytes in pairs.
    paired = 2 * len(_COMMON_CHINESE_CHARACTER.findall(sample))
    if paired >= 0.75 * high_bytes and "\ufffd" not in sample.decode("gb18030", "replace")[:-1]:
        return Encoding("gb18030", guessed=True)
    return Encoding("utf-8") if in_utf8 >= high_bytes / 2 else Encoding("cp1252", guessed=True)


def check_encoding(name: str) -> str:
    try:
        b"text".decode(name, "replace")
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding {name} is not a text encoding. Try cp1252, cp1251, gb18030 or shift_jis."
        ) from None
    return codecs.lookup(name).name


def decode_bytes(raw: bytes) -> str:
    encoding = detect_encoding(raw)
    return raw.decode(encoding.name, encoding.errors)
