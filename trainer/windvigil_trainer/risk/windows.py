"""Cuts labelled steps into windows, on either side of a split in time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windvigil.bundle.risk_spec import PreparationSpec
from windvigil.core.state import Window
from windvigil.detectors.risk.features import WindowBuilder
from windvigil_trainer.risk.history import TurbineSteps
from windvigil_trainer.risk.settings import RiskSettings

VALIDATION_SHARE = 0.2


class Windows(NamedTuple):
    """`now` labels a window's last step, and `abnormal` the step `targets` that it forecasts."""

    features: NDArray[np.int32]
    targets: NDArray[np.int64]
    now: NDArray[np.bool_]
    abnormal: NDArray[np.bool_]


def split_step(turbines: Sequence[TurbineSteps]) -> int:
    """One moment for the whole farm, since its turbines share their weather and their grid."""
    steps = np.sort([step for turbine in turbines for step in turbine.abnormal])
    return int(steps[int(len(steps) * (1 - VALIDATION_SHARE))])


def cut_windows(
    turbines: Sequence[TurbineSteps],
    preparation: PreparationSpec,
    settings: RiskSettings,
    steps: range,
    every: int = 1,
) -> Windows:
    """The windows that lie inside `steps` together with their target, as an agent builds them."""
    builder = WindowBuilder(preparation, settings.window)
    features, targets, now, abnormal = [], [], [], []
    for number, turbine in enumerate(turbines):
        state, labels = Window(), turbine.abnormal
        for step in turbine.step_means(list(preparation.sensors)):
            target = step.step + settings.horizon
            if step.step not in steps or target not in steps:
                continue
            window = builder.slide(state, step)
            labelled = step.step in labels and target in labels
            if window is not None and labelled and (step.step + number) % every == 0:
                features.append(np.array(window, dtype=np.int32))
                targets.append(target)
                now.append(labels[step.step])
                abnormal.append(labels[target])
    return Windows(
        np.array(features, dtype=np.int32),
        np.array(targets, dtype=np.int64),
        np.array(now, dtype=np.bool_),
        np.array(abnormal, dtype=np.bool_),
    )
