"""From rows to step means to the network's input, for the agent and the trainer alike.

Steps are counted from 1970, so that every start agrees on them.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from windvigil.bundle.risk_spec import LabelSpec, PreparationSpec
from windvigil.core.rows import Row
from windvigil.core.state import OpenStep, Window
from windvigil.signals import describe_signal
from windvigil.times import ROW_SECONDS

_POWER, _WIND = describe_signal("power"), describe_signal("wind_speed")


class StepMeans(NamedTuple):
    """A mean is NaN without a reading, and so is the share when no row could be labelled."""

    step: int
    means: list[float]
    abnormal_share: float


class StepAverager:
    def __init__(self, sensors: Iterable[str], labels: LabelSpec, step_seconds: int) -> None:
        signals = {name: describe_signal(name) for name in sensors}
        self._ranges = [(name, signal.lowest, signal.highest) for name, signal in signals.items()]
        self._labels = labels
        self._step_seconds = step_seconds

    def add(self, step: OpenStep, row: Row) -> list[StepMeans]:
        """The steps that this row ends: one whose last row never came, and its own."""
        index = row.time // self._step_seconds
        if index < step.index:  # Rows under ten minutes apart can outlast their step.
            return []
        ended = [self._close(step)] if step.rows and index > step.index else []
        if not step.rows:
            step.index = index
            step.sums, step.counts = [0.0] * len(self._ranges), [0] * len(self._ranges)
        step.rows += 1
        values, sums, counts, nan = row.values, step.sums, step.counts, math.nan
        for place, (name, lowest, highest) in enumerate(self._ranges):
            if lowest <= (value := values.get(name, nan)) <= highest:
                sums[place] += value
                counts[place] += 1
        if (abnormal := self._is_abnormal(values)) is not None:
            step.labelled += 1
            step.abnormal += abnormal
        if (row.time + ROW_SECONDS) // self._step_seconds > index:
            ended.append(self._close(step))
        return ended

    def _is_abnormal(self, values: dict[str, float]) -> bool | None:
        labels = self._labels
        if labels.source == "status":
            status = values.get("status", math.nan)
            return status not in labels.normal_codes if math.isfinite(status) else None
        if labels.source == "no-power":
            power, wind = values.get("power", math.nan), values.get("wind_speed", math.nan)
            if _POWER.lowest <= power <= _POWER.highest and _WIND.lowest <= wind <= _WIND.highest:
                return power <= 0 and wind >= labels.min_wind_speed
        return None

    @staticmethod
    def _close(step: OpenStep) -> StepMeans:
        means = [s / n if n else math.nan for s, n in zip(step.sums, step.counts, strict=True)]
        share = step.abnormal / step.labelled if step.labelled else math.nan
        closed = StepMeans(step.index, means, share)
        step.index += 1
        step.rows = step.labelled = step.abnormal = 0
        step.sums, step.counts = [], []
        return closed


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
