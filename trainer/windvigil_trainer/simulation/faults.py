"""A bearing that wears out."""

from dataclasses import dataclass

import numpy as np

from windvigil_trainer.simulation.processes import Chance, Mask, Series

BEARINGS = ("gearbox_bearing", "generator_bearing", "generator_bearing_2")


@dataclass(frozen=True, slots=True)
class BearingFault:
    """Friction grows for `days`, ever faster, until the bearing fails and is replaced.

    `failure_day` counts from the farm's start. `rise_c` is the extra heat at the end, at full
    speed and load; at part load the bearing shows less of it.
    """

    turbine: str
    bearing: str
    failure_day: float
    days: float = 30.0
    rise_c: float = 15.0
    repair_days: float = 4.0

    def __post_init__(self) -> None:
        if self.bearing not in BEARINGS:
            raise ValueError(f"bearing {self.bearing!r} is not one of {', '.join(BEARINGS)}")
        if self.days <= 0:
            raise ValueError("a fault needs more than 0 days to grow")

    @property
    def component(self) -> str:
        return self.bearing.partition("_")[0]

    def friction_c(self, day: Series, chance: Chance) -> Series:
        worn = (day - self.failure_day) / self.days + 1
        growth = np.where((worn > 0) & (worn < 1), worn**2, 0.0)
        # Debris is rolled flat and breaks out again, so the heat comes and goes.
        unsteady: Series = np.exp(0.2 * chance.wander(f"{self.bearing} debris", 12))
        return self.rise_c * growth * unsteady

    def under_repair(self, day: Series) -> Mask:
        return (day >= self.failure_day) & (day < self.failure_day + self.repair_days)
