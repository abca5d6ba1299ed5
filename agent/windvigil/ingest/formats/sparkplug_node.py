"""Whether a Sparkplug node's messages have all come, judged by the number that each one carries."""

from dataclasses import dataclass
from enum import Enum

from windvigil.times import HOUR

_SEQUENCE_LENGTH = 256
_MOST_LOST_IN_PASSING = 16
_MOST_REPEATED = 64
# The numbers go round, so after a long silence the right one may be luck.
_LONGEST_PROVEN_SILENCE_MS = HOUR * 1000


class Continuity(Enum):
    WHOLE = "nothing was missed"
    REPEAT = "the broker sent this message before"
    GAP = "changes were missed"
    BROKEN = "a birth may have been missed too"


@dataclass(slots=True)
class Node:
    """Stored, so that an unbroken sequence can prove the stored births after a restart."""

    sequence: int | None = None
    sent: int = 0  # The time in its latest message.
    live_time: int = 0  # That of its latest value that was not historical.
    outage_from: int = 0  # History from then on is news. 0 accepts any.
    interrupted: bool = False  # The agent was not listening at some time since that message.
    birth_is_latest: bool = False  # That message was a retained birth, so none has followed it.

    def begin(self, sequence: int | None, sent: int) -> None:
        """At the node's birth."""
        self.sequence, self.sent, self.outage_from = sequence, sent, self.live_time
        self.interrupted = self.birth_is_latest = False

    def follow(self, sequence: int | None, sent: int) -> Continuity:
        lost = None
        if sequence is not None and self.sequence is not None:
            lost = (sequence - self.sequence - 1) % _SEQUENCE_LENGTH
        elapsed = sent - self.sent
        is_recent = abs(elapsed) <= _LONGEST_PROVEN_SILENCE_MS
        is_behind = lost is not None and lost >= _SEQUENCE_LENGTH - _MOST_REPEATED
        if is_behind and sent and elapsed <= 0 and is_recent:
            # Within a connection it has been overtaken, and its values are still of use.
            return Continuity.REPEAT if self.interrupted else Continuity.WHOLE
        interrupted, birth_is_latest = self.interrupted, self.birth_is_latest
        self.interrupted = self.birth_is_latest = False
        self.sent = sent
        if sequence is not None:
            self.sequence = sequence
        if interrupted:
            return Continuity.WHOLE if lost == 0 and is_recent else Continuity.BROKEN
        if lost in (None, 0, _SEQUENCE_LENGTH - 1):  # The last is a sender that never counts.
            return Continuity.WHOLE
        is_small = (lost or 0) <= _MOST_LOST_IN_PASSING
        return Continuity.GAP if is_small or birth_is_latest else Continuity.BROKEN
