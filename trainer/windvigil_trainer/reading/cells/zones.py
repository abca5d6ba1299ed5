"""From wall-clock time to UTC, across the changes of daylight saving."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from windvigil.times import DAY, MINUTE

Milliseconds = NDArray[np.int64]

_FIXED = re.compile(r"(?:UTC|GMT)?\s*([-+−])\s*(0?\d|1[0-4])(?::?([0-5]\d))?", re.IGNORECASE)
_QUARTER_MS = 15 * MINUTE * 1000  # Clocks change only on the quarter hour.
_DAY_MS = DAY * 1000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Localized(NamedTuple):
    """`skipped` marks times that the clocks jumped over; `repeated`, those they showed twice."""

    utc: Milliseconds
    skipped: NDArray[np.bool_]
    repeated: NDArray[np.bool_]


def find_zone(name: str) -> tzinfo | None:
    name = name.strip()
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if fixed := _FIXED.fullmatch(name):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(offset if fixed[1] == "+" else -offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        spelled = (key for key in available_timezones() if key.lower() == name.lower())
        return next(map(ZoneInfo, spelled), None)


def to_utc(local: Milliseconds, zone: tzinfo) -> Localized:
    """`local` is one turbine's times in the file's order, which tells a repeated hour's halves."""
    days, day_of = np.unique(local // _DAY_MS, return_inverse=True)
    dawn, dusk = _offsets(days * _DAY_MS, zone, 0), _offsets((days + 1) * _DAY_MS, zone, 1)
    before, after = dawn[day_of], dawn[day_of]
    changing = (dawn != dusk)[day_of]
    quarters, quarter_of = np.unique(local[changing] // _QUARTER_MS, return_inverse=True)
    before[changing] = _offsets(quarters * _QUARTER_MS, zone, 0)[quarter_of]
    after[changing] = _offsets(quarters * _QUARTER_MS, zone, 1)[quarter_of]
    repeated, utc = before > after, local - before
    newest_first = np.sign(np.diff(local)).sum() < 0
    for day in np.unique(day_of[repeated]):
        rows = np.flatnonzero(repeated & (day_of == day))[:: -1 if newest_first else 1]
        second = rows[_second_pass(local[rows])]
        utc[second] = local[second] - after[second]
    return Localized(utc, before < after, repeated)


def _offsets(local: Milliseconds, zone: tzinfo, fold: int) -> Milliseconds:
    moments = (_EPOCH + timedelta(milliseconds=ms) for ms in local.tolist())
    offsets = (moment.replace(tzinfo=zone, fold=fold).utcoffset() for moment in moments)
    return np.array([(o or timedelta()) // timedelta(milliseconds=1) for o in offsets], np.int64)


def _second_pass(local: Milliseconds) -> NDArray[np.bool_]:
    steps_back = np.flatnonzero(np.diff(local) < 0)
    if len(steps_back) == 1:
        return np.arange(len(local)) > int(steps_back[0])
    # Sorted by wall clock, so the two passes alternate.
    second = np.ones(len(local), np.bool_)
    second[np.unique(local, return_index=True)[1]] = False
    return second
