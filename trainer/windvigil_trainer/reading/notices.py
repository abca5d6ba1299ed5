"""What the reader decided on the user's behalf, said once however many files it concerns."""

import re
from collections.abc import Iterable
from contextlib import AbstractContextManager

from windvigil.terminal import notice

_MOST_LINES = 20
# Counts, times and quoted cells differ from file to file in what is still the same notice.
_PARTICULARS = re.compile(r'"[^"]*"|[-+]?\d[-+\d,.:TZe]*|s\b')


class Notices:
    def __init__(self) -> None:
        self._alike: dict[tuple[str, str], dict[tuple[str, str], None]] = {}

    def add(self, place: str, text: str, about: str = "") -> None:
        """Notices `about` different things are never said as one."""
        self._alike.setdefault((about, _PARTICULARS.sub("", text)), {})[place, text] = None

    def extend(self, other: "Notices") -> None:
        for gist, notices in other._alike.items():
            self._alike.setdefault(gist, {}).update(notices)

    def lines(self) -> list[str]:
        lines = [_as_one(list(notices)) for notices in self._alike.values()]
        if len(lines) > _MOST_LINES + 1:
            lines[_MOST_LINES:] = [f"... and {len(lines) - _MOST_LINES:,} more notices."]
        return lines


class FleetNotices(AbstractContextManager["FleetNotices"]):
    """Prints each turbine's notices as they come. Those that repeat share a line at the end."""

    def __init__(self) -> None:
        self._printed: set[str] = set()
        self._repeats: dict[str, dict[str, None]] = {}
        self._first: dict[str, str] = {}

    def tell(self, turbine: str, lines: Iterable[str]) -> None:
        for line in (line for line in lines if line not in self._printed):
            text = line.split(": ", 1)[-1]
            if self._first.setdefault(text, turbine) == turbine:
                self._printed.add(line)
                notice(line)
            else:
                self._repeats.setdefault(text, {})[turbine] = None

    def __exit__(self, *_: object) -> None:
        for text, turbines in self._repeats.items():
            notice(f"{', '.join(turbines)}: {text}")


def _as_one(notices: list[tuple[str, str]]) -> str:
    (first, text), *others = notices
    if not others:
        return f"{first}: {text}"
    if all(other == text for _, other in others):
        return f"{first} and {len(others):,} more: {text}"
    places = list(dict.fromkeys(place for place, _ in others if place != first))
    likewise = listed(places, 2) if places else counted(len(others), "time") + " more"
    return f"{first}: {text} Likewise {likewise}."


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def quoted(cell: object, longest: int = 40) -> str:
    text = str(cell)
    return f'"{text}"' if len(text) <= longest else f'"{text[:longest]}..."'


def listed(names: list[str] | tuple[str, ...], most: int = 8) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
