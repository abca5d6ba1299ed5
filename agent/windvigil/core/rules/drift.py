"""The slow chart."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from windvigil.bundle.monitor_spec import ChartSpec
from windvigil.core.rows import Mask
from windvigil.core.rules.interface import Finding, Run, Samples


@dataclass(slots=True)
class DriftState(Run):
    """Counts the rows over `clear_below`, and among them the violations in a row."""

    violations: int = 0
    over_since: int = 0


@dataclass(frozen=True, slots=True)
class Drift:
    """Violated while the slow mean of the residuals, and the residual too, are over the limit.

    With `rows=2` and a limit of 1, means of 1.1 with residuals 2 0 2 2 raise an alarm at the last.
    """

    rows: int
    limit: float
    clear_below: float
    critical_factor: float | None
    name = "drift"
    new_state = DriftState
    scored_only = True

    @classmethod
    def of(cls, chart: ChartSpec) -> Self | None:
        if (drift := chart.drift) is None:
            return None
        return cls(chart.consecutive, drift.limit, drift.clear_below, chart.critical_factor)

    def violated(self, samples: Samples) -> Mask:
        return samples.drift > self.clear_below

    def update(self, state: DriftState, samples: Samples) -> Iterator[Finding]:
        grave_limit = (self.critical_factor or math.inf) * self.limit
        for at in state.follow(self.violated(samples), samples.time):
            drift, residual = samples.drift[at], samples.residual[at]
            over = drift > self.limit
            if state.rows == 1 or not over:
                state.violations = state.over_since = 0
            if over:
                state.over_since = state.over_since or int(samples.time[at])
                before = 0 if samples.after_gap[at] else state.violations
                state.violations = before + 1 if residual > self.limit else 0
            yield Finding(
                int(samples.position[at]),
                self.name,
                state.over_since,
                state.violations,
                self.limit,
                raises=state.violations >= self.rows,
                grave_limit=grave_limit if drift > grave_limit else None,
                grave=bool(residual > grave_limit),
            )
        if not state.rows:
            state.violations = state.over_since = 0
