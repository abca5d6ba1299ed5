"""What a rule is given, and what it finds."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

from windvigil.core.rows import Floats, Integers, Mask

State = TypeVar("State")


class Samples(NamedTuple):
    """One monitor's scored rows. `position` is each one's place in its batch."""

    position: Integers
    time: Integers
    residual: Floats
    # The limit for single residuals at that row's power, and the slow mean of the residuals.
    limit: Floats
    drift: Floats
    # Scored too long after the sample before it to continue a run.
    after_gap: Mask
    unsure: Mask


class Finding(NamedTuple):
    """A row that a rule objects to. While there is one, the alarm does not clear."""

    position: int
    rule: str
    since: int
    consecutive: int
    limit: float
    # The run is long enough for an alarm.
    raises: bool
    # The quiet rows that clear an alarm are counted anew.
    holds: bool = True
    # If this rule judges how grave the row is: the limit for `critical`, and whether it is passed.
    grave_limit: float | None = None
    grave: bool = False


class Rule(Protocol[State]):
    """Settings, a small state and one `update`. It knows nothing of the other rules."""

    name: str
    new_state: type[State]

    def update(self, state: State, samples: Samples) -> Iterator[Finding]:
        """In order of position. How the samples were batched makes no difference."""


@dataclass(slots=True)
class Run:
    """Violations in a row."""

    rows: int = 0
    since: int = 0

    def follow(self, violated: Mask, time: Integers, breaks: Mask | None = None) -> Iterator[int]:
        """Yields the index of each violation, once it is counted. Healthy rows cost nothing."""
        previous = -1
        for index in violated.nonzero()[0].tolist():
            if not self.rows or index != previous + 1 or (breaks is not None and breaks[index]):
                self.rows, self.since = 0, int(time[index])
            self.rows, previous = self.rows + 1, index
            yield index
        if previous != len(violated) - 1:
            self.rows = self.since = 0
