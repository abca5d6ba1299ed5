"""Reads the many ways in which senders write a time."""

import re
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from itertools import islice

from windvigil.ingest.problems import Reason, Refused, quote
from windvigil.ingest.subscription import TimeUnit

# An earlier time comes from a clock that was never set. The upper end is the year 3000.
EARLIEST_MS = 946_684_800_000
LATEST_MS = 32_503_680_000_000
# A number that would be a date after 2099 is a counter, a marker, or in another unit.
_LATEST_EPOCH_MS = 4_102_444_800_000

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_TIME_WORD = re.compile(r"time|stamp|date|epoch|utc|sent|zeit|when|ts|^t$|^dt$|at$", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d")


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
        self._last_text: tuple[str, int] | None = None  # A farm's rows share their time.

    def milliseconds(self, stamp: object) -> int:
        """From ISO 8601 or an epoch number. Raises Refused for all else."""
        if (last := self._last_text) and last[0] == stamp:
            return last[1]
        try:
            if type(stamp) is int or type(stamp) is float:
                time = self._from_number(stamp)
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
        if type(stamp) is str:
            self._last_text = stamp, time
        return time

    def _from_text(self, stamp: str) -> int:
        if len(stamp) > 8 and stamp[:9].isdigit():
            return self._from_number(int(stamp) if stamp.isdigit() else float(stamp))
        moment = datetime.fromisoformat(stamp.strip())
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=self._zone)
        return round(moment.timestamp() * 1_000_000) // 1000

    def _from_number(self, count: float) -> int:
        # The accepted years span less than a factor of 1,000, so the size gives the unit away.
        per_second = self._per_second or (
            1 if count < 1e11 else 10**3 if count < 1e14 else 10**6 if count < 1e17 else 10**9
        )
        time = round(count * 1000) // per_second
        if EARLIEST_MS <= time < _LATEST_EPOCH_MS:
            return time
        digits = str(int(count)) if 0 < count < 1e17 else ""
        if len(digits) in (12, 14, 17) and digits.startswith("20"):  # 20171012094000
            return self._from_text(f"{digits[:8]}T{digits[8:14]:0<6}.{digits[14:]:0<3}")
        raise Refused(
            Reason.BAD_TIME,
            f"the number {quote(count)} is no epoch time in the years 2000 to 2099; "
            "check the sender's clock, time_key and time_unit",
        )


def path_of_a_time(node: object, depth: int = 3) -> str | None:
    """Where in a JSON object there is something that looks like a time, if anywhere."""
    for key, value in islice(node.items(), 100) if isinstance(node, dict) and depth else ():
        if below := path_of_a_time(value, depth - 1):
            return f"{key}.{below}"
        # A meter reading can be as large as an epoch, so a number needs a telling key as well.
        if _TIME_WORD.search(key[:100]) or (type(value) is str and _DATE.match(value)):
            with suppress(Refused):
                TimeReader().milliseconds(value)
                return str(key)
    return None
