"""From a file's columns to a record: a clock column gives the rate and is no channel."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from windvigil.detectors.blade.records import Record, RecordError

_CLOCK = re.compile(
    r"(?:t|time|timestamp|datetime|(?P<bare>s|secs?|seconds))"
    r"(?:[ _]*[(\[]?(?P<unit>s|secs?|seconds|ms|us|µs|ns|utc)[)\]]?)?",
    re.IGNORECASE,
)
_COUNTERS = ("", "index", "sample")
_UNIT_SECONDS = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}


def is_clock(name: str) -> bool:
    return _CLOCK.fullmatch(name) is not None


def make_record(
    source: str,
    values: NDArray[np.float64],
    names: Sequence[str] | None = None,
    rate_hz: float | None = None,
) -> Record:
    if len(values) < 2:
        raise RecordError(source, "short", "it holds fewer than two samples. Record it again.")
    if names is None:
        return Record(source, values, None, rate_hz)
    kept = []
    for index, name in enumerate(names):
        if clock := _CLOCK.fullmatch(name):
            unit = _UNIT_SECONDS.get((clock["unit"] or "").lower())
            ticked_hz = _clock_rate(source, name, values[:, index], unit)
            rate_hz = rate_hz or ticked_hz
        elif name.lower() not in _COUNTERS:
            kept.append(index)
    kept_names = tuple(names[index] for index in kept)
    if len(set(kept_names)) < len(kept_names):
        raise RecordError(source, "channels", "two columns have the same name. Rename one.")
    return Record(
        source, values if len(kept) == len(names) else values[:, kept], kept_names, rate_hz
    )


def _clock_rate(
    source: str, name: str, ticks: NDArray[np.float64], unit_seconds: float | None
) -> float | None:
    """None for a clock that cannot tell: it has no known unit, or is too coarse."""
    steps = np.diff(ticks)
    usual = np.median(steps)
    odd = ~(steps >= 0)
    # Rounding makes many steps uneven; lost samples make a few.
    if usual > 0 and not odd.any() and (long := steps > 1.75 * usual).mean() < 0.01:
        odd = long
    if odd.any():
        raise RecordError(
            source,
            "gap",
            f'column "{name}" jumps after sample {odd.argmax():,}, so samples are missing or '
            "out of order. Give one unbroken stretch.",
        )
    # Whole steps without a unit may be seconds, milliseconds or a count.
    if usual <= 0 or (unit_seconds is None and usual >= 1):
        return None
    return float(f"{len(steps) / steps.sum() / (unit_seconds or 1):.6g}")
