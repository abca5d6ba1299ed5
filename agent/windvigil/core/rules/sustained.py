"""Heat that lasts for hours: too small for the fast limit, too urgent for the slow chart."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from windvigil.bundle.monitor_spec import ChartSpec
from windvigil.core.rows import Mask
from windvigil.core.rules.interface import Finding, Run, Samples


@dataclass(frozen=True, slots=True)
class Sustained:
    """A longer run than that of `Consecutive`, over a lower limit.

    With `rows=4` and a limit of 5, the residuals 6 7 6 8 raise an alarm at the last.
    """

    rows: int
    limit: float
    name = "sustained"
    new_state = Run
    scored_only = True

    @classmethod
    def of(cls, chart: ChartSpec) -> Self | None:
        return cls(chart.sustained.rows, chart.sustained.limit) if chart.sustained else None

    def violated(self, samples: Samples) -> Mask:
        return samples.residual > self.limit

    def update(self, state: Run, samples: Samples) -> Iterator[Finding]:
        # Stops do not break the run: in light wind a turbine seldom runs for hours on end.
        for at in state.follow(self.violated(samples), samples.time):
            yield state.finding(
                int(samples.position[at]), self.name, self.limit, state.rows >= self.rows
            )
