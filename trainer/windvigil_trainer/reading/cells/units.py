"""Conversion from the unit a source declares to the signal's own."""

import math

from windvigil.signals import describe_signal

PER_UNIT = "pu"

# The signal's unit -> a source's unit -> (scale, offset).
_CONVERSIONS: dict[str, dict[str, tuple[float, float]]] = {
    "kW": {
        "Wh/10min": (0.006, 0.0),
        "kWh/10min": (6.0, 0.0),
        "W": (0.001, 0.0),
        "kW": (1.0, 0.0),
        "MW": (1000.0, 0.0),
    },
    "°C": {"°C": (1.0, 0.0), "K": (1.0, -273.15), "°F": (5 / 9, -160 / 9)},
    "m/s": {
        "m/s": (1.0, 0.0),
        "km/h": (1 / 3.6, 0.0),
        "mph": (0.44704, 0.0),
        "kn": (1852 / 3600, 0.0),
    },
    "rpm": {"rpm": (1.0, 0.0), "rad/s": (30 / math.pi, 0.0), "Hz": (60.0, 0.0)},
    "°": {"°": (1.0, 0.0), "rad": (180 / math.pi, 0.0)},
}

_OTHER_SPELLINGS = {
    "°C": "c degc deg_c ºc ℃ celsius \ufffdc â°c",
    "°F": "f degf deg_f ºf ℉ fahrenheit \ufffdf â°f",
    "K": "kelvin",
    "m/s": "mps ms-1",
    "km/h": "kph kmh",
    "kn": "kt knots",
    "rpm": "1/min r/min u/min min-1",
    "°": "deg degrees º \ufffd â°",
    PER_UNIT: "p.u. p.u perunit per-unit per_unit",
}
_UNIT_BY_SPELLING = {unit.lower(): unit for units in _CONVERSIONS.values() for unit in units} | {
    spelling: unit
    for unit, spellings in _OTHER_SPELLINGS.items()
    for spelling in [unit.lower(), *spellings.split()]
}


def known_unit(text: str) -> str | None:
    """The usual spelling of a unit such as `[deg C]`, or None for one we do not know."""
    return _UNIT_BY_SPELLING.get("".join(text.lower().split()).strip("()[]（）"))


def suits(signal: str, unit: str) -> bool:
    return unit in _CONVERSIONS.get(describe_signal(signal).unit, {})


def conversion(signal: str, unit: str, rated: float | None = None) -> tuple[float, float]:
    """The scale and offset that turn `unit` into the signal's. ValueError if there are none."""
    usual = known_unit(unit) or unit
    if usual == PER_UNIT:
        if rated is None:
            raise ValueError(f"{signal} is per unit, so it needs `rated`, the value that 1 means")
        return rated, 0.0
    choices = _CONVERSIONS.get(describe_signal(signal).unit)
    if not unit or choices is None:
        return 1.0, 0.0
    if usual not in choices:
        raise ValueError(f"{signal} cannot be in {unit!r}; use {', '.join(choices)} or {PER_UNIT}")
    return choices[usual]
