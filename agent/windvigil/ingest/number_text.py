"""Numbers that come as text, which a sender writes as its locale does."""

import re
from typing import Literal

Decimal = Literal["auto", "point", "comma"]

_GROUPS = r"[+-]?[1-9][0-9]{0,2}(?:[%s '\u00a0\u202f][0-9]{3})+"
_WITH_COMMA = re.compile(rf"(?:{_GROUPS % '.'}|[+-]?[0-9]*)(?:,[0-9]+)?(?:[eE][+-]?[0-9]+)?")
_WITH_POINT = re.compile(rf"{_GROUPS % ','}(?:\.[0-9]+)?")
_SEPARATORS = re.compile(r"[., '\u00a0\u202f]")


class AmbiguousNumber(ValueError):
    """1,234 is a thousand times more in London than in Lisbon."""


class NumberReader:
    def __init__(self, decimal: Decimal) -> None:
        self._decimal = decimal
        self._comma_senders: set[str | None] = set()

    def read(self, text: str, sender: str | None) -> float:
        """Raises ValueError. A sender that has written 54,2 means a decimal comma in 1,234 too."""
        if self._decimal != "comma" or "." not in text:
            try:
                return float(text)
            except ValueError:
                pass
        text = text.strip()
        comma = self._decimal != "point" and _WITH_COMMA.fullmatch(text)
        point = self._decimal != "comma" and _WITH_POINT.fullmatch(text)
        if comma and point and "," in text and sender not in self._comma_senders:
            raise AmbiguousNumber
        if not comma and not point:
            return float(text)
        if comma and "," in text:
            self._comma_senders.add(sender)
        whole, _, fraction = text.partition("," if comma else ".")
        return float(f"{_SEPARATORS.sub('', whole)}.{fraction}")
