"""What the reader decided on the user's behalf, said once however many files it concerns."""

_MOST_LINES = 20


class Notices:
    def __init__(self) -> None:
        self._places: dict[str, list[str]] = {}

    def add(self, place: str, text: str) -> None:
        places = self._places.setdefault(text, [])
        if place not in places[-1:]:
            places.append(place)

    def lines(self) -> list[str]:
        lines = [
            f"{first} and {len(others):,} more: {text}" if others else f"{first}: {text}"
            for text, (first, *others) in self._places.items()
        ]
        if len(lines) > _MOST_LINES + 1:
            lines[_MOST_LINES:] = [f"... and {len(lines) - _MOST_LINES:,} more notices."]
        return lines


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def quoted(cell: object, longest: int = 40) -> str:
    text = str(cell)
    return f'"{text}"' if len(text) <= longest else f'"{text[:longest]}..."'


def listed(names: list[str] | tuple[str, ...], most: int = 8) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
