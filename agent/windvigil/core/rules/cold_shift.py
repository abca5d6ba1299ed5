"""A part that runs lastingly colder than its model, as after a repair."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from windvigil.bundle.monitor_spec import ChartSpec
from windvigil.core.rows import Mask
from windvigil.core.rules.interface import Finding, Run, Samples


@dataclass(slots=True)
class ColdState(Run):
    cold: bool = False


@dataclass(frozen=True, slots=True)
class ColdShift:
    """Finds only the two ends of a cold spell: one finding that raises, and one that does not.

    With `rows=2` and a limit of 2, the means -3 -3 -1.5 0 0 begin it at the second and end it at
    the last. Half the limit is enough to stay cold, so that a borderline shift is one event.
    """

    limit: float
    rows: int = 432
    name = "cold_shift"
    new_state = ColdState
    scored_only = True

    @classmethod
    def of(cls, chart: ChartSpec) -> Self | None:
        return cls(chart.drift.cold_limit) if chart.drift else None

    def violated(self, samples: Samples) -> Mask:
        return samples.drift < -self.limit

    def update(self, state: ColdState, samples: Samples) -> Iterator[Finding]:
        start = 0
        while start < len(samples.time):
            drift = samples.drift[start:]
            differs = drift >= -self.limit / 2 if state.cold else drift < -self.limit
            counted = state.follow(differs, samples.time[start:])
            if (at := next((at for at in counted if state.rows >= self.rows), None)) is None:
                return
            state.cold, position = not state.cold, int(samples.position[start + at])
            yield Finding(position, self.name, state.since, state.rows, -self.limit, state.cold)
            state.rows = state.since = 0
            start += at + 1
