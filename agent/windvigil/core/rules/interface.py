"""What a rule is given, and what it finds."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self, TypeVar

from windvigil.bundle.monitor_spec import ChartSpec
from windvigil.core.rows import Floats, Integers, Mask

State = TypeVar("State")


class Samples(NamedTuple):
    """One monitor's rows, or a line of them for each monitor. `position` is a row's place."""

    position: Integers
    time: Integers
    # NaN where the reading cannot be used. `earlier` is the reading of an hour before, and
    # `imbalance` how far the hottest phase leads the next.
    measured: Floats
    earlier: Floats
    imbalance: Floats
    # Measured minus expected, less the allowance for a fallback or for strange weather.
    residual: Floats
    # The limit for single residuals at that row's power, and the slow mean of the residuals.
    limit: Floats
    drift: Floats
    scored: Mask
    stopped: Mask
    # Too long after the sample before it to continue a run.
    after_gap: Mask
    # Just after a start or a gap, when the prediction may be too cold.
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
    # The alarm is critical from the start.
    severe: bool = False


class Rule(Protocol[State]):
    """Settings, a small state and one `update`. It knows nothing of the other rules."""

    name: str
    new_state: type[State]
    # It is given only the scored rows, and not those that the gate or a sensor check turned away.
    scored_only: bool

    @classmethod
    def of(cls, chart: ChartSpec) -> Self | None:
        """None for a chart that does not use this rule."""

    def violated(self, samples: Samples) -> Mask:
        """While no row is, and the state is as new, `update` is not called.

        It is asked for all monitors at once, with each setting as a column, so it must broadcast.
        """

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

    def finding(self, position: int, rule: str, limit: float, raises: bool) -> Finding:
        """Only a run that is long enough keeps an alarm from clearing."""
        return Finding(position, rule, self.since, self.rows, limit, raises, holds=raises)
