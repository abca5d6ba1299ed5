"""The Shewhart run."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from windvigil.bundle.monitor_spec import ChartSpec
from windvigil.core.rows import Mask
from windvigil.core.rules.interface import Finding, Run, Samples


@dataclass(frozen=True, slots=True)
class Consecutive:
    """Violated by each residual that is over its limit.

    With `rows=3` and a limit of 2, the residuals 3 3 1 3 3 3 raise an alarm at the last.
    """

    rows: int
    two_sided: bool
    critical_factor: float | None
    # Beside a slow chart, a lone outlier must not keep an alarm standing.
    rows_to_hold: int
    name = "consecutive"
    new_state = Run
    scored_only = True

    @classmethod
    def of(cls, chart: ChartSpec) -> Self:
        rows = chart.consecutive
        return cls(rows, chart.two_sided, chart.critical_factor, rows if chart.drift else 1)

    def violated(self, samples: Samples) -> Mask:
        too_cold = np.logical_and(self.two_sided, samples.residual < -samples.limit)
        violated: Mask = (samples.residual > samples.limit) | too_cold
        return violated

    def update(self, state: Run, samples: Samples) -> Iterator[Finding]:
        for at in state.follow(self.violated(samples), samples.time, samples.after_gap):
            limit = float(samples.limit[at])
            grave_limit = self.critical_factor and self.critical_factor * limit
            yield Finding(
                int(samples.position[at]),
                self.name,
                state.since,
                state.rows,
                limit,
                raises=state.rows >= self.rows and not samples.unsure[at],
                holds=state.rows >= self.rows_to_hold,
                grave_limit=grave_limit,
                grave=bool(grave_limit and abs(samples.residual[at]) > grave_limit),
            )
