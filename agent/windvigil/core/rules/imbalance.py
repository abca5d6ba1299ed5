"""One phase that leaves the others."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from windvigil.bundle.monitor_spec import ChartSpec
from windvigil.core.rows import Mask
from windvigil.core.rules.interface import Finding, Run, Samples


@dataclass(frozen=True, slots=True)
class Imbalance:
    """Phases carry the same current, so they check each other, even while the turbine idles.

    With a limit of 10, phases at 61, 63 and 75 violate it, and phases at 90, 98 and 99 do not.
    """

    rows: int
    limit: float
    name = "imbalance"
    new_state = Run
    scored_only = False

    @classmethod
    def of(cls, chart: ChartSpec) -> Self | None:
        return cls(chart.imbalance.rows, chart.imbalance.limit) if chart.imbalance else None

    def violated(self, samples: Samples) -> Mask:
        return samples.imbalance > self.limit

    def update(self, state: Run, samples: Samples) -> Iterator[Finding]:
        for at in state.follow(self.violated(samples), samples.time):
            yield state.finding(
                int(samples.position[at]), self.name, self.limit, state.rows >= self.rows
            )
