"""Sensors that keep one value for longer than a working one would."""

from typing import NamedTuple

import numpy as np
import polars as pl

from windvigil.signals import describe_signal
from windvigil.times import HOUR, ROW_SECONDS

_PRODUCING_KW = 20.0
# Hours of production, by unit. A shaft holds its rated speed for as long as the wind holds, and
# a healthy temperature in whole degrees can stay flat through a day.
_FLAT_HOURS = {"m/s": 3, "kW": 6, "°C": 6, "rpm": 72}
_FLAT_HOURS_IN_WHOLE_DEGREES = 48
_NEAR_RATED = 0.95


class Spell(NamedTuple):
    start: int
    end: int
    value: float


def find_frozen(frame: pl.DataFrame, signal: str) -> list[Spell]:
    """Longest first. Only time in production counts: much is constant in a parked turbine."""
    unit = describe_signal(signal).unit
    rows = frame.filter(pl.col(signal).is_not_null())
    if unit not in _FLAT_HOURS or rows.is_empty():
        return []
    times, values = rows["time"].to_numpy(), rows[signal].to_numpy()
    counts = np.ones(len(values), np.bool_)
    if "power" in rows.columns and rows["power"].count():
        counts = rows["power"].to_numpy() > _PRODUCING_KW
    if signal == "power":
        counts &= values < _NEAR_RATED * values.max()
    levels = np.unique(values)
    in_whole_degrees = unit == "°C" and (len(levels) < 2 or np.median(np.diff(levels)) >= 0.5)
    hours = _FLAT_HOURS_IN_WHOLE_DEGREES if in_whole_degrees else _FLAT_HOURS[unit]
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    ends = np.append(starts[1:], len(values))
    flat_rows = np.add.reduceat(counts.astype(np.int64), starts)
    spells = [
        Spell(
            int(times[starts[i]]), int(times[ends[i] - 1]) + ROW_SECONDS, float(values[starts[i]])
        )
        for i in np.flatnonzero(flat_rows * ROW_SECONDS >= hours * HOUR)
    ]
    return sorted(spells, key=lambda spell: spell.start - spell.end)
