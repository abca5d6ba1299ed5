"""A temperature that is too high at any load."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from windvigil.bundle.monitor_spec import ChartSpec
from windvigil.core.rows import Mask
from windvigil.core.rules.interface import Finding, Run, Samples


@dataclass(frozen=True, slots=True)
class Ceiling:
    """Needs no model and no gate, so it also sees a turbine that stands or keeps tripping.

    With `rows=3` and a limit of 100, the readings 104 99 101 103 102 raise an alarm at the last.
    """

    rows: int
    limit: float
    name = "ceiling"
    new_state = Run
    scored_only = False

    @classmethod
    def of(cls, chart: ChartSpec) -> Self | None:
        return cls(chart.ceiling.rows, chart.ceiling.limit) if chart.ceiling else None

    def violated(self, samples: Samples) -> Mask:
        return samples.measured > self.limit

    def update(self, state: Run, samples: Samples) -> Iterator[Finding]:
        # A row without a reading neither extends the run nor ends it.
        read = np.isfinite(samples.measured).nonzero()[0]
        for at in state.follow(self.violated(samples)[read], samples.time[read]):
            position, raises = int(samples.position[read[at]]), state.rows >= self.rows
            yield state.finding(position, self.name, self.limit, raises)._replace(severe=True)
