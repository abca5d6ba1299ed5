"""The Shewhart run."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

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

    def update(self, state: Run, samples: Samples) -> Iterator[Finding]:
        excess = np.abs(samples.residual) if self.two_sided else samples.residual
        for at in state.follow(excess > samples.limit, samples.time, samples.after_gap):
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
                grave=bool(grave_limit and excess[at] > grave_limit),
            )
