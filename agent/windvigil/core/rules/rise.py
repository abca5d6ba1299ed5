"""A temperature that climbs faster than load can explain."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from windvigil.bundle.monitor_spec import ChartSpec
from windvigil.core.rows import Mask
from windvigil.core.rules.interface import Finding, Run, Samples


@dataclass(frozen=True, slots=True)
class Rise:
    """Needs no model and no gate. Warming up from cold is natural, so it counts from `above`.

    With a limit of 20 and `above=60`, an hour from 70 to 95 violates it, and one from 30 to 75
    does not.
    """

    rows: int
    limit: float
    above: float
    name = "rise"
    new_state = Run
    scored_only = False

    @classmethod
    def of(cls, chart: ChartSpec) -> Self | None:
        return cls(chart.rise.rows, chart.rise.limit, chart.rise.above) if chart.rise else None

    def violated(self, samples: Samples) -> Mask:
        violated: Mask = samples.measured - np.maximum(samples.earlier, self.above) > self.limit
        return violated

    def update(self, state: Run, samples: Samples) -> Iterator[Finding]:
        for at in state.follow(self.violated(samples), samples.time):
            position, raises = int(samples.position[at]), state.rows >= self.rows
            yield state.finding(position, self.name, self.limit, raises)._replace(severe=True)
