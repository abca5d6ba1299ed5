"""Which of a historian's quality marks mean that a value is good."""

import re
from collections.abc import Collection

from windvigil.errors import InputError
from windvigil_trainer.reading.columns.headers import key
from windvigil_trainer.reading.notices import listed
from windvigil_trainer.reading.turbines.names import name_key
from windvigil_trainer.reading.turbines.names import turbine_name as plain_text

_GOOD_WORD = re.compile(r"good.*|ok|true|yes|valid|normal|gut|wahr|bon|buen[oa]|正常|良好|好")
_BAD_WORD = re.compile(r"bad.*|uncertain.*|error.*|false|no|invalid|questionable|stale|falsch")
_OPC_DA_GOOD = range(192, 256)
_OPC_UA_UNCERTAIN = 0x40000000


def bad_marks(marks: Collection[str], header: str, stated: Collection[str], place: str) -> set[str]:
    """A blank is good. Codes are judged together, since 0 is bad in OPC DA and good in OPC UA."""
    plain = {mark: name_key(text) for mark in marks if (text := plain_text(mark))}
    good = set(map(name_key, stated)) or _good(set(plain.values()), key(header))
    if good is None:
        raise InputError(
            f"{place}: it is not clear which of the qualities {listed(sorted(plain.values()))} "
            "are good. List those as `good_quality` in a column map."
        )
    return {mark for mark, text in plain.items() if text not in good}


def _good(marks: set[str], header: str) -> set[str] | None:
    codes = {
        m: int(m, 16 if "x" in m else 10) for m in marks if re.fullmatch(r"-?\d+|0x[\da-f]+", m)
    }
    words = marks - set(codes)
    good = set(filter(_GOOD_WORD.fullmatch, words))
    if words and not good and not all(map(_BAD_WORD.fullmatch, words)):
        return None
    numbers = _good_codes(set(codes.values()), header)
    return None if numbers is None else good | {m for m, code in codes.items() if code in numbers}


def _good_codes(codes: set[int], header: str) -> Collection[int] | None:
    if header in ("good", "isgood", "valid"):
        return {1, -1}
    if header in ("opcquality", "dataintegrity") or any(code in _OPC_DA_GOOD for code in codes):
        return _OPC_DA_GOOD
    # PI's statuses are negative, and OPC UA's set one of the two highest bits.
    if all(code <= 0 or code >= _OPC_UA_UNCERTAIN for code in codes):
        return {0}
    if codes <= {0, 100}:
        return {100}
    return codes if len(codes) == 1 else None
