"""What training hands back, for the bundle, the tables and the report."""

from dataclasses import dataclass

from windvigil.bundle.manifest import TurbineSpec
from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.bundle.writer import PartStore
from windvigil_trainer.arrays import Floats, Integers


@dataclass(frozen=True, slots=True)
class HeldOut:
    """Predictions, through ONNX, for rows that the predicting model was not fitted on."""

    time: Integers
    power: Floats
    measured: Floats
    expected: Floats


@dataclass(frozen=True, slots=True)
class MonitorDetail:
    """For plots. `dropped_by` indexes the keys of `TrainedMonitor.dropped`; -1 means kept."""

    wind_speed: Floats | None
    power: Floats
    dropped_by: Integers
    correlation: Floats  # Of the inputs, then the target.
    training_curve: list[float]  # RMSE by round, in the target's unit.
    validation_curve: list[float]
    importance: dict[str, float]  # The rise in RMSE when that signal is shuffled.
    held_out: HeldOut


@dataclass(frozen=True, slots=True)
class TrainedMonitor:
    spec: MonitorSpec
    dropped: dict[str, int]
    detail: MonitorDetail | None


@dataclass(frozen=True, slots=True)
class TrainedTurbine:
    spec: TurbineSpec
    parts: PartStore
    rows: int
    monitors: list[TrainedMonitor]
    left_out: dict[str, str]
    notices: list[str]
