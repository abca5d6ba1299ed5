"""A simulated wind farm, for the demo, tests and benchmarks. None of it is measured data."""

from windvigil_trainer.simulation.farm import SimulatedFarm
from windvigil_trainer.simulation.faults import BearingFault

__all__ = ["BearingFault", "SimulatedFarm"]
