"""How much of a turbine's history is there, and where it has holes."""

from typing import Any

import numpy as np
import polars as pl

from windvigil.signals import describe_signal
from windvigil.times import HOUR, ROW_SECONDS, format_time
from windvigil_trainer.reading import TurbineData
from windvigil_trainer.reading.describing.frozen import find_frozen

LISTED = 10
"""How many of the longest gaps, and of each sensor's frozen spells, are given one by one."""


def describe_turbine(data: TurbineData) -> dict[str, Any]:
    times = data.frame["time"].to_numpy()
    first, last = int(times[0]), int(times[-1])
    periods = len(np.unique(times // ROW_SECONDS))
    steps = np.diff(times)
    holes = np.flatnonzero(steps >= 2 * ROW_SECONDS)
    longest = holes[np.argsort(-steps[holes], kind="stable")[:LISTED]]
    return {
        "turbine": data.turbine,
        "rows": len(times),
        "first": format_time(first),
        "last": format_time(last),
        "coverage": periods / (last // ROW_SECONDS - first // ROW_SECONDS + 1),
        "gaps": len(holes),
        "longest_gaps": [_spell(times[i] + ROW_SECONDS, times[i + 1]) for i in longest],
        "repeats": data.repeats,
        "conflicting_repeats": data.conflicts,
        "frozen": [
            {"signal": signal, "value": spell.value, **_spell(spell.start, spell.end)}
            for signal in data.signals
            for spell in find_frozen(data.frame, signal)[:LISTED]
        ],
        "signals": {
            signal: _describe_signal(data.frame[signal], data.headers.get(signal, signal))
            for signal in data.signals
        },
        "notices": data.notices,
    }


def _spell(start: int, end: int) -> dict[str, Any]:
    return {
        "from": format_time(start),
        "until": format_time(end),
        "hours": round(int(end - start) / HOUR, 2),
    }


def _describe_signal(column: pl.Series, header: str) -> dict[str, Any]:
    signal, values = describe_signal(column.name), column.drop_nulls().to_numpy()
    # Dividing first keeps a column of 1e308, which some loggers write, from overflowing.
    mean = float((values / len(values)).sum()) if len(values) else None
    return {
        "column": header,
        "unit": signal.unit,
        "count": len(values),
        "mean": None if mean is None else float(f"{mean:.12g}"),
        "min": column.min(),
        "max": column.max(),
        "implausible": int(((values < signal.lowest) | (values > signal.highest)).sum()),
    }
