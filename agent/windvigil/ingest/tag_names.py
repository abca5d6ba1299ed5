"""Guesses which signal or turbine a sender's name means. Only a person applies a guess."""

import re
from collections.abc import Collection, Iterable

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+")
_NUMBERED_TURBINE = re.compile(r"(?:t|wt|wtg|wea|wec|turbine)[-_ ]?([0-9]{1,4})", re.IGNORECASE)
_SHORT_FORMS = {
    "temp": "temperature tmp",
    "gearbox": "gear gbx gb gbox trm",
    "generator": "gen",
    "bearing": "bear brg bearings",
    "ambient": "amb outdoor outside external ext",
    "nacelle": "nac",
    "speed": "spd rpm",
    "wind": "wd",
    "power": "pwr kw",
    "rotor": "rtr rot",
    "stator": "winding sta",
    "hydraulic": "hyd",
    "transformer": "trafo",
    "converter": "conv inverter",
    "status": "state",
}
_FULL_WORD = {short: word for word, shorts in _SHORT_FORMS.items() for short in shorts.split()}
# A tag with one of these is about the signal, and is not the signal.
_OTHER_QUANTITY = frozenset(
    {"min", "max", "std", "stddev", "reactive", "apparent", "factor", "setpoint", "limit"}
    | {"ref", "possible", "available", "alarm", "quality", "unit", "ts", "timestamp", "time"}
)


def guess_signals(tags: Iterable[str], signals: Collection[str]) -> dict[str, str]:
    """Tag to signal, where a tag has all of a signal's words and no other tag fits as well."""
    wanted = {signal: _words(signal) for signal in signals}
    fits: dict[str, list[tuple[int, str]]] = {}
    for tag in tags:
        words = _words(tag)
        matching = [signal for signal, needed in wanted.items() if needed <= words]
        sizes = sorted(len(wanted[signal]) for signal in matching)
        if matching and sizes[-2:-1] != sizes[-1:] and words.isdisjoint(_OTHER_QUANTITY):
            signal = max(matching, key=lambda one: len(wanted[one]))
            fits.setdefault(signal, []).append((len(words), tag))
    guessed = {}
    for signal, found in fits.items():
        (size, tag), *others = sorted(found)
        if not others or others[0][0] > size:
            guessed[tag] = signal
    return guessed


def guess_turbine(name: str, turbines: Collection[str]) -> str | None:
    """`WTG-7` may be `T07`, but `edge7` or `plc7` is no turbine."""
    if name in turbines:
        return name
    alike = [one for one in turbines if _words(one) == _words(name)]
    if not alike and (match := _NUMBERED_TURBINE.fullmatch(name)):
        number = [str(int(match[1]))]
        alike = [one for one in turbines if re.findall(r"0*([0-9]+)$", one) == number]
    return alike[0] if len(alike) == 1 else None


def looks_like_a_turbine(name: str) -> bool:
    return bool(_NUMBERED_TURBINE.fullmatch(name))


def _words(name: str) -> frozenset[str]:
    words = (word.lower().lstrip("0") or "0" for word in _WORD.findall(name))
    return frozenset(_FULL_WORD.get(word, word) for word in words)
