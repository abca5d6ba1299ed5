"""One signal's time-weighted means, built as its samples come."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from enum import Enum

from windvigil.ingest.windows.rules import CODED_SIGNALS, WINDOW_MS, WindowRules
from windvigil.signals import describe_signal

# Older samples are folded into sums, which keeps the stored state small at any sample rate.
REORDER_DEPTH = 8


class Fate(Enum):
    """What became of a sample that was not used as it came."""

    DUPLICATE = "duplicate"
    LATE = "late"
    STRAY = "stray"


@dataclass(slots=True)
class Tally:
    """Sums the excess over the window's first value, so that a constant comes out exactly."""

    first: float = math.nan
    last: float = math.nan
    excess: float = 0.0
    covered_ms: int = 0
    impossible: float = math.nan


@dataclass(slots=True)
class Track:
    """A value holds until the next one or for the hold time. NaN is a value of bad quality."""

    rules: WindowRules
    times: list[int]
    values: list[float]
    tallies: dict[int, Tally] = field(default_factory=dict)  # By the start of the window.
    ended_at: int | None = None

    def insert(self, time: int, value: float) -> Fate | None:
        """Places a sample that may be out of order. None when it found its place."""
        times, values = self.times, self.values
        if self.ended_at == times[-1] and (len(times) == 1 or times[-2] <= time):
            del times[-1], values[-1]  # The source is back, by a clock that is behind its death's.
            self.ended_at = None
        if len(times) >= REORDER_DEPTH and time < times[-REORDER_DEPTH]:
            return Fate.LATE
        place = bisect_left(times, time)
        if place < len(times) and times[place] == time:
            values[place] = value
            return Fate.DUPLICATE
        times.insert(place, time)
        values.insert(place, value)
        return None

    def end(self, time: int) -> None:
        if self.ended_at != self.times[-1]:
            self.ended_at = max(time, self.times[-1] + 1)
            self.times.append(self.ended_at)
            self.values.append(math.nan)

    def carried_over(self) -> "Track":
        """The value that still holds, for the windows after a gap."""
        return Track(self.rules, self.times[-1:], self.values[-1:])

    def settle(self, signal: str, floor: int) -> None:
        """Folds the samples before which nothing can be inserted any more."""
        # One more is kept, because insert() may take an end mark off the list.
        if (count := len(self.times) - REORDER_DEPTH - 1) > 0:
            self._fold(signal, self.times[1 : count + 1], floor)
            del self.times[:count], self.values[:count]

    def close(self, signal: str, start: int) -> float | None:
        """The mean of the earliest open window, if enough of it is covered."""
        end = start + WINDOW_MS
        if count := bisect_left(self.times, end):
            self._fold(signal, [*self.times[1:count], end], start)
            del self.times[: count - 1], self.values[: count - 1]
        tally = self.tallies.pop(start, None) or Tally()
        if tally.covered_ms < self.rules.needed_ms:
            # A dead sensor's reading is passed on, so that the core can name the fault.
            return None if math.isnan(tally.impossible) else tally.impossible
        if signal in CODED_SIGNALS:
            return tally.last
        return tally.first + tally.excess / tally.covered_ms

    def _fold(self, signal: str, ends: list[int], floor: int) -> None:
        limits, hold = describe_signal(signal), self.rules.hold_ms
        lowest, highest = limits.lowest, limits.highest
        tally, window_end = Tally(), -1
        for start, value, end in zip(self.times, self.values, ends, strict=False):
            if end > start + hold:
                end = start + hold
            if start < floor:
                start = floor
            while start < end:
                if start >= window_end:
                    window = start - start % WINDOW_MS
                    tally, window_end = self.tallies.setdefault(window, Tally()), window + WINDOW_MS
                weight = (end if end < window_end else window_end) - start
                if lowest <= value <= highest:
                    if not tally.covered_ms:
                        tally.first = value
                    tally.excess += (value - tally.first) * weight
                    tally.covered_ms += weight
                    tally.last = value
                elif value == value:
                    tally.impossible = value
                start += weight
