"""The addresses of the pages, and names as people read them."""

from collections.abc import Sequence
from urllib.parse import quote

from windvigil.contract.events import Event
from windvigil.times import parse_time


def path(*levels: str) -> str:
    """Each name stays within its own level: turbine `A/1` is `A%2F1`."""
    return "".join(f"/{quote(level, safe='')}" for level in levels)


def alarm_link(event: Event) -> str:
    """With `since`, which tells this alarm from a later one of the same name."""
    page = path("alarms", event.site, event.turbine, event.alarm)
    return f"{page}?since={parse_time(event.since)}"


def in_words(name: str) -> str:
    """`gearbox_oil_temp.sensor` as `Gearbox oil temperature sensor`."""
    spelled = {"temp": "temperature", "scada": "SCADA"}
    text = " ".join(spelled.get(word, word) for word in name.replace(".", "_").split("_"))
    return text[:1].upper() + text[1:]


def few(names: Sequence[str], most: int = 5) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
