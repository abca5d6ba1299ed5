"""What training hands back, for the bundle, the tables and the report."""

import math
from dataclasses import dataclass, field

import numpy as np

from windvigil.bundle.manifest import TurbineSpec
from windvigil.bundle.monitor_spec import FitRecord, MonitorSpec
from windvigil.bundle.writer import PartStore
from windvigil_trainer.arrays import Floats, Integers
from windvigil_trainer.training.fitting.learner import Features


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
class Lesson:
    """What a model predicts for a sample of its rows, for a sister to learn from.

    `days` is how much history there is of the part that is in the turbine now.
    """

    features: Features
    predicted: Floats
    days: int


@dataclass(frozen=True, slots=True)
class TrainedMonitor:
    spec: MonitorSpec
    dropped: dict[str, int]
    detail: MonitorDetail | None
    lesson: Lesson | None = None
    days: int = 0  # Those with a row to learn from.
    history_shifts: bool = False  # It holds a step or a trend.


@dataclass(frozen=True, slots=True)
class TrainedTurbine:
    spec: TurbineSpec
    parts: PartStore
    rows: int
    monitors: list[TrainedMonitor]
    left_out: dict[str, str]
    notices: list[str]
    rated_kw: float = 0.0
    # Temperatures in the files that no monitor has as its target.
    unwatched: list[str] = field(default_factory=list)


_MOST_POINTS = 24


def fit_record(detail: MonitorDetail) -> FitRecord:
    total = len(detail.training_curve)
    # A learning curve bends early, so that is where the points go.
    spaced = np.ceil(total * np.linspace(0, 1, _MOST_POINTS) ** 1.5).astype(int).tolist()
    rounds = sorted({max(number, 1) for number in spaced}) if total else []

    def thinned(curve: list[float]) -> list[float]:
        return [round(curve[number - 1], 3) for number in rounds] if curve else []

    return FitRecord(
        correlation=[
            [round(value, 2) if math.isfinite(value) else None for value in row]
            for row in detail.correlation.tolist()
        ],
        rounds=rounds,
        training_rmse=thinned(detail.training_curve),
        validation_rmse=thinned(detail.validation_curve),
        importance={name: round(rise, 3) for name, rise in detail.importance.items()},
    )
