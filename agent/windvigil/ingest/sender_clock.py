"""What the arrival of a turbine's rows tells about the clock that dated them.

Old dates alone cannot tell history from a clock that is behind. Their pace can: history comes
faster than it happened.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from windvigil.core.rows import Row
from windvigil.times import DAY, HOUR, MINUTE, ROW_SECONDS

CLOCK_IS_SET_AFTER = 1_577_836_800  # 2020. An earlier wall clock is no measure of another.

# Under an hour, so that a wrong time zone or a missed change to summer time shows.
FAR_SECONDS = 45 * MINUTE

_PAUSE_SECONDS = MINUTE  # Rows that arrive closer together than this are one delivery.
_STEPS_TO_BE_LIVE = 2
_PACE_TOLERANCE = 2


@dataclass(slots=True)
class SenderClock:
    """Follows deliveries and not single rows, since some senders upload an hour at a time."""

    offset: float = 0.0  # From the arrival of the latest row to the end of its period.
    began_on_time: bool = False  # The first row after the last step back was dated now.
    _row_time: int = 0
    _arrived_at: float = 0.0
    _delivery: tuple[int, float] = (0, 0.0)  # The time of its first row, and of its arrival.
    _interval: float = 0.0
    _live_steps: int = 0
    _offset_before: float = 0.0  # At the end of the previous delivery.

    def observe(self, rows: Iterable[Row], now: float) -> None:
        """`now` is by the gateway's wall clock. A jump of it only delays the verdict."""
        for time, _ in rows:
            if time == self._row_time:
                continue
            if time < self._row_time:
                self._delivery, self._live_steps = (time, now), 0
                self.began_on_time = abs(time + ROW_SECONDS - now) <= FAR_SECONDS
            elif abs(now - self._arrived_at) >= _PAUSE_SECONDS:
                self._begin_delivery(time, now)
            self._row_time, self._arrived_at = time, now
        if self._row_time - self._delivery[0] > _PACE_TOLERANCE * self._interval:
            self._live_steps = 0
        is_set = self._arrived_at >= CLOCK_IS_SET_AFTER
        self.offset = self._row_time + ROW_SECONDS - self._arrived_at if is_set else 0.0

    @property
    def live(self) -> bool:
        """Whether rows come about as fast as their times advance."""
        return self._live_steps >= _STEPS_TO_BE_LIVE

    @property
    def far(self) -> bool:
        return abs(self.offset) > FAR_SECONDS

    @property
    def wrong(self) -> bool:
        """Whether one of the two clocks must be wrong, for the rows cannot be history."""
        behind = self.live and max(self.offset, self._offset_before) < -FAR_SECONDS
        return behind or self.offset > FAR_SECONDS

    def in_words(self) -> str:
        size = abs(self.offset)
        amount = f"{size / DAY:,.0f} days" if size >= 2 * DAY else f"{size / HOUR:.0f} h"
        return f"{amount} {'ahead of' if self.offset > 0 else 'behind'} this gateway's clock"

    def _begin_delivery(self, time: int, now: float) -> None:
        advance, self._interval = time - self._delivery[0], now - self._delivery[1]
        in_step = advance / _PACE_TOLERANCE <= self._interval <= advance * _PACE_TOLERANCE
        self._live_steps = self._live_steps + 1 if in_step else 0
        self._delivery, self._offset_before = (time, now), self.offset
