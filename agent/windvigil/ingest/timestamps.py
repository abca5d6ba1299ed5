"""Reads the many ways in which senders write a time."""

from datetime import UTC, datetime, tzinfo

from windvigil.ingest.problems import Reason, Refused, quote
from windvigil.ingest.subscription import TimeUnit

# An earlier time comes from a clock that was never set. The upper end is the year 3000.
EARLIEST_MS = 946_684_800_000
LATEST_MS = 32_503_680_000_000

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def from_arrival(seconds: float) -> int:
    if not EARLIEST_MS <= seconds * 1000 < LATEST_MS:
        raise Refused(Reason.BAD_TIME, "the value has no time, and this machine's clock is not set")
    return round(seconds * 1000)


class TimeReader:
    def __init__(self, unit: TimeUnit = "auto", timezone: str | None = None) -> None:
        self._per_second = _PER_SECOND.get(unit)
        self._zone: tzinfo = UTC
        if timezone is not None:
            from zoneinfo import ZoneInfo

            self._zone = ZoneInfo(timezone)

    def milliseconds(self, stamp: object) -> int:
        """From ISO 8601 or an epoch number. Raises Refused for all else."""
        try:
            if type(stamp) is int or type(stamp) is float:
                time = self._from_epoch(stamp)
            elif type(stamp) is str and len(stamp) < 64:
                time = self._from_text(stamp)
            else:
                raise ValueError
        except (ValueError, OverflowError):
            raise Refused(
                Reason.BAD_TIME, f"{quote(stamp)} is neither ISO 8601 nor an epoch number"
            ) from None
        if not EARLIEST_MS <= time < LATEST_MS:
            raise Refused(
                Reason.BAD_TIME,
                f"the time {quote(stamp)} is not in the years 2000 to 2999; set the sender's clock",
            )
        return time

    def _from_text(self, stamp: str) -> int:
        if len(stamp) == 14 and stamp.isdigit():  # 20171012094000
            stamp = f"{stamp[:8]}T{stamp[8:]}"
        elif len(stamp) > 8 and stamp[:9].isdigit():
            return self._from_epoch(int(stamp) if stamp.isdigit() else float(stamp))
        moment = datetime.fromisoformat(stamp.strip())
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=self._zone)
        return round(moment.timestamp() * 1_000_000) // 1000

    def _from_epoch(self, count: float) -> int:
        # The accepted years span less than a factor of 1,000, so the size gives the unit away.
        per_second = self._per_second or (
            1 if count < 1e11 else 10**3 if count < 1e14 else 10**6 if count < 1e17 else 10**9
        )
        return round(count * 1000) // per_second
