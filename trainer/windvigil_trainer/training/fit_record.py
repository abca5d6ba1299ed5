"""The little of a fit that a bundle keeps, so that a backtest's report can draw it."""

import math

import numpy as np

from windvigil.bundle.monitor_spec import FitRecord
from windvigil_trainer.training.results import MonitorDetail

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
