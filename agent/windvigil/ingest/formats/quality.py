"""Whether a sender vouches for a value, in the words and codes of the usual protocols."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from windvigil.ingest.formats.keys import MISSING, find
from windvigil.ingest.subscription import Subscription

# The usual keys, as `plain` spells them.
QUALITY_KEYS = ("quality", "q", "qc", "statuscode", "status")

_DA_GOOD = range(192, 220)  # OPC DA: good, with any substatus and limit bits.
_SIEMENS_GOOD = (2, 3)
_UA_UNCERTAIN = 1 << 30  # The top two bits of an OPC UA status code are its severity.
_CODE = re.compile(r"\b0x([0-9a-f]{1,8})\b", re.IGNORECASE)
_SYMBOL = re.compile(r"\bStatus(Good|Uncertain|Bad)")
_FIRST_WORD = re.compile(r"(?:(?i:opc_?(?:ua)?_?)?(?i:quality|status)?[_. ]?)([A-Z]?[a-z]+|[A-Z]+)")
_BAD_WORDS = (
    *("bad", "uncertain", "false", "invalid", "stale", "questionable", "error", "not", "nok"),
    *("offline", "disconnected", "timeout", "fail", "failed", "failure"),
)
_WORDS = dict.fromkeys(("good", "ok", "true", "valid"), True) | dict.fromkeys(_BAD_WORDS, False)


class Quality:
    """A subscription's `quality_key` and `good_quality`, or failing those the usual meanings."""

    def __init__(self, subscription: Subscription) -> None:
        self.key = subscription.quality_key
        good = subscription.good_quality
        self._good = None if good is None else {_spelling(one) for one in good}

    def is_good(self, quality: object, key: str = "quality", *, strict: bool = True) -> bool:
        """What means nothing known is bad if `strict`, and is otherwise no quality at all."""
        if self._good is not None:
            return _spelling(quality) in self._good
        verdict = parse_quality(quality, key)
        if verdict is None:
            return not strict or key == "status"  # That may be the turbine's status.
        return verdict

    def passes(
        self,
        fields: Mapping[str, Any],
        usual_keys: Sequence[str] = QUALITY_KEYS,
        *,
        strict: bool = True,
    ) -> bool:
        """For an object. One without a quality passes, since senders leave out a good one."""
        if self.key:
            quality = find(fields, self.key)
            return quality is MISSING or self.is_good(quality, self.key.rpartition(".")[2].lower())
        for key in usual_keys:
            if key in fields and not self.is_good(fields[key], key.lower(), strict=strict):
                return False
        return True


def parse_quality(quality: object, key: str = "quality") -> bool | None:
    """None where it is not certain. What a small number means depends on the `key` above it."""
    if isinstance(quality, dict):  # An OPC UA status, which is empty when it is good.
        parts = (quality.get(part) for part in ("Code", "code", "Symbol", "symbol"))
        quality, key = next((part for part in parts if part is not None), 0), "statuscode"
    if isinstance(quality, bool):
        return quality
    if isinstance(quality, str):
        return _parse_text(quality[:300].strip(), key)
    if isinstance(quality, int) or (isinstance(quality, float) and quality.is_integer()):
        return _parse_code(int(quality), key)
    return True if quality is None and key == "statuscode" else None


def _parse_code(code: int, key: str) -> bool | None:
    if key == "statuscode" or abs(code) > 0xFFFF:
        return 0 <= code < _UA_UNCERTAIN
    if key == "qc":
        return code in _SIEMENS_GOOD or code in _DA_GOOD
    return True if code == 1 or code in _DA_GOOD else None


@lru_cache(256)
def _parse_text(text: str, key: str) -> bool | None:
    """Telegraf writes a sentence, a symbol and a code. The sentence may say "good" of a bad one."""
    if re.fullmatch(r"-?[0-9]{1,10}", text):
        return _parse_code(int(text), key)
    code = int(codes[-1], 16) if (codes := _CODE.findall(text)) else None
    if code is not None and code >= _UA_UNCERTAIN:
        return False
    word = _SYMBOL.search(text) or _FIRST_WORD.match(text)
    if word and (verdict := _WORDS.get(word[1].lower())) is not None:
        return verdict
    return None if code is None else not code or _parse_code(code, key)


def _spelling(quality: object) -> str:
    """So that 192, 192.0 and "192" are one value, and so are true and "True"."""
    if isinstance(quality, dict):
        quality = quality.get("Code", quality.get("Symbol", 0))
    if isinstance(quality, float) and quality.is_integer():
        quality = int(quality)
    return str(quality).strip().casefold() if not isinstance(quality, list) else ""
