"""Rows that a failure log or a status log rules out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from windvigil.times import DAY, ROW_SECONDS, format_time
from windvigil_trainer.arrays import Integers, Mask
from windvigil_trainer.reading import LogEntry, Stop
from windvigil_trainer.recipes.schema import CleaningSettings

_ROWS_A_DAY = DAY // ROW_SECONDS


def during_stops(time: Integers, stops: Sequence[Stop]) -> Mask:
    """Padded by a row, since exports stamp either end of the ten minutes."""
    dropped = np.zeros(len(time), dtype=bool)
    for stop in stops:
        first, last = np.searchsorted(
            time, [stop.start - ROW_SECONDS, stop.end + ROW_SECONDS], side="right"
        )
        dropped[first:last] = True
    return dropped


def around_failures(time: Integers, log: Sequence[LogEntry], settings: CleaningSettings) -> Mask:
    dropped = np.zeros(len(time), dtype=bool)
    for entry in log:
        if entry.failure:
            start = entry.time - settings.days_before_failure * DAY
            dropped |= (time >= start) & (time < entry.time + settings.days_after_failure * DAY)
    return dropped


class Replacement(NamedTuple):
    """`earlier` marks the rows of the part that was there before, unless too few others follow.

    In that case `recent` is when the part was replaced.
    """

    earlier: Mask
    recent: int | None
    notices: list[str]


def before_replacement(
    time: Integers, usable: Mask, log: Sequence[LogEntry], settings: CleaningSettings
) -> Replacement:
    recent, notices = None, []
    replacements = {entry.time: entry for entry in log if entry.replaced and entry.time > time[0]}
    for when, entry in sorted(replacements.items(), reverse=True):
        days = np.count_nonzero(usable & (time >= when)) / _ROWS_A_DAY
        fact = f"the {entry.component} was replaced on {format_time(when)[:10]}"
        if days >= settings.min_days_since_replacement:
            notices.append(f"{fact}, so only the {days:.0f} running days since then are used.")
            return Replacement(time < when, recent, notices)
        recent = recent or when
        notices.append(
            f"{fact}, and only {days:.0f} running days follow, so the old one's rows are used too. "
            "Expect a worse fit, and train again after "
            f"{settings.min_days_since_replacement:g} days."
        )
    return Replacement(np.zeros(len(time), dtype=bool), recent, notices)
