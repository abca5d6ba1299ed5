"""A stop in the middle of a violation."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from windvigil.bundle.monitor_spec import ChartSpec
from windvigil.core.rows import Mask
from windvigil.core.rules.interface import Finding, Run, Samples

# The prediction is rough just after a start or a gap.
_WIDER_WHEN_UNSURE = 1.5
# A reading that has not moved since it leapt gets this long to show that it cools.
_ROWS_AFTER_THE_STOP = 3


@dataclass(slots=True)
class TripState(Run):
    stopped_rows: int = 0


@dataclass(frozen=True, slots=True)
class Trip:
    """The controller may stop an overheating turbine before any run is long enough.

    With `rows=2` and a limit of 10, the residuals 1 12 15 and then a stop raise an alarm.
    """

    rows: int
    # No controller stops a turbine for a part that is cooler than usual.
    above: float
    name = "trip"
    new_state = TripState
    scored_only = False

    @classmethod
    def of(cls, chart: ChartSpec) -> Self | None:
        above = chart.rise.above if chart.rise else -np.inf
        return cls(chart.trip_rows, above) if chart.trip_rows else None

    def violated(self, samples: Samples) -> Mask:
        wider = np.where(samples.unsure, _WIDER_WHEN_UNSURE, 1)
        violated: Mask = (samples.residual > wider * samples.limit) & (
            samples.measured > self.above
        )
        return violated

    def update(self, state: TripState, samples: Samples) -> Iterator[Finding]:
        rows = (self.violated(samples), samples.stopped, samples.after_gap)
        for at, (hot, stopped, gap) in enumerate(zip(*(x.tolist() for x in rows), strict=True)):
            tripped = stopped and state.rows >= self.rows and not gap
            if tripped and state.stopped_rows < _ROWS_AFTER_THE_STOP:
                state.stopped_rows += 1
                position, limit = int(samples.position[at]), float(samples.limit[at])
                yield state.finding(position, self.name, limit, True)._replace(severe=True)
                continue
            if state.rows and (not hot or gap or state.stopped_rows):
                state.rows = state.since = state.stopped_rows = 0
            if hot:
                state.rows, state.since = state.rows + 1, state.since or int(samples.time[at])
