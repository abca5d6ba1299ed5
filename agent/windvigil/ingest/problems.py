"""Why a message, or a part of one, was not used, and what one message may cost."""

from dataclasses import dataclass
from enum import StrEnum

MAX_PAYLOAD_BYTES = 1_048_576
MAX_VALUES = 20_000
MAX_DEPTH = 16
MAX_NAME_LENGTH = 256
MAX_TOPIC_LENGTH = 1024

# Lookups remembered for each subscription. Past it they are worked out afresh, not refused.
MAX_REMEMBERED_BYTES = 4_000_000

MAX_SPARKPLUG_BIRTHS = 1000
MAX_SPARKPLUG_NAME_BYTES = 8_000_000


_MAX_KINDS = 64


class Reason(StrEnum):
    """The values are the names of counters in the health payload."""

    JUNK = "junk"
    OVERSIZED = "oversized"
    BAD_TIME = "bad_time"
    UNREAD_TIME = "unread_time"
    BAD_VALUE = "bad_value"
    MISSING_SIGNAL = "missing_signal"
    UNKNOWN_TURBINE = "unknown_turbine"
    TOO_FREQUENT = "too_frequent"
    UNMAPPED = "unmapped"
    STALE_RETAINED = "stale_retained"
    DUPLICATE_SAMPLE = "duplicate_sample"
    LATE_SAMPLE = "late_sample"
    STRAY_SAMPLE = "stray_sample"
    UNREADABLE_WINDOW = "unreadable_window"
    NO_BIRTH = "no_birth"
    SEQUENCE_GAP = "sequence_gap"


class Refused(Exception):
    """Their bad input, as opposed to our bug."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


@dataclass(slots=True)
class Problem:
    reason: Reason
    turbine: str | None
    detail: str  # Of the first occurrence; printable, and fit for a log line.
    count: int = 0


class Problems:
    """Counts by reason and turbine. Past a bound, new turbine names are counted without a name."""

    def __init__(self) -> None:
        self._found: dict[tuple[Reason, str | None], Problem] = {}

    def note(self, reason: Reason, detail: str, turbine: str | None = None, count: int = 1) -> None:
        if (reason, turbine) not in self._found and len(self._found) >= _MAX_KINDS:
            turbine = None
        if (problem := self._found.get((reason, turbine))) is None:
            problem = self._found[reason, turbine] = Problem(reason, turbine, detail)
        problem.count += count

    def take(self) -> list[Problem]:
        found, self._found = self._found, {}
        return list(found.values())


def quote(value: object) -> str:
    """A sender's text, made short and harmless for a log line."""
    if isinstance(value, dict | list) or (isinstance(value, int) and abs(value) > 1e30):
        return "a huge number" if isinstance(value, int) else "a nested value"
    text = repr(value[:100] if isinstance(value, str | bytes) else value)
    return text if len(text) <= 90 else text[:87] + "..."
