"""From step means to the network's input. The trainer builds its windows with this code too."""

import math

import numpy as np

from windvigil.bundle.risk_spec import PreparationSpec
from windvigil.core.state import Window
from windvigil.detectors.risk.steps import StepMeans

# Features are whole thousandths of the training range, which keeps the stored window small.
RESOLUTION = 1000
# One wild reading must not saturate the network for a whole window.
LOWEST_SCALED, HIGHEST_SCALED = -1.0, 2.0
LARGEST_SHARE_OF_SENSORS_IMPUTED = 1 / 2
LARGEST_SHARE_OF_STEPS_IMPUTED = 1 / 4


class WindowBuilder:
    def __init__(self, spec: PreparationSpec, length: int) -> None:
        sensors = spec.sensors.values()
        self._means = np.array([sensor.mean for sensor in sensors])
        self._lowest = np.array([sensor.lowest for sensor in sensors])
        self._spans = np.array([sensor.span for sensor in sensors])
        self._components = None if spec.components is None else np.array(spec.components)
        self._usual_share = spec.usual_abnormal_share
        self._length = length
        self._usual_step = self._prepare([math.nan] * len(sensors), math.nan)

    def is_usable(self, step: StepMeans) -> bool:
        missing = sum(map(math.isnan, step.means))
        return missing <= LARGEST_SHARE_OF_SENSORS_IMPUTED * len(step.means)

    def is_filling(self, window: Window) -> bool:
        """True until a whole window's time has passed since the first step."""
        return len(window.steps) < self._length

    def slide(self, window: Window, step: StepMeans) -> list[list[int]] | None:
        """Adds a step. Returns the input that ends with it, unless too much of that is lost."""
        usable = self.is_usable(step)
        if window.steps:
            window.steps += [None] * min(step.step - window.until - 1, self._length)
        window.steps.append(self._prepare(step.means, step.abnormal_share) if usable else None)
        window.until = step.step
        del window.steps[: -self._length]
        patchy = window.steps.count(None) > LARGEST_SHARE_OF_STEPS_IMPUTED * self._length
        if not usable or patchy or self.is_filling(window):
            return None
        return [features or self._usual_step for features in window.steps]

    def _prepare(self, means: list[float], share: float) -> list[int]:
        imputed = np.where(np.isnan(means), self._means, means)
        scaled = np.clip((imputed - self._lowest) / self._spans, LOWEST_SCALED, HIGHEST_SCALED)
        if self._components is not None:
            scaled = (self._components * scaled).sum(axis=1)
        features = scaled.tolist()
        if self._usual_share is not None:
            features.append(self._usual_share if math.isnan(share) else share)
        return [round(feature * RESOLUTION) for feature in features]
