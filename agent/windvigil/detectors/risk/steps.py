"""Averages rows into steps, which are counted from 1970 so that every start agrees on them."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from windvigil.bundle.risk_spec import LabelSpec
from windvigil.core.rows import Row
from windvigil.core.state import OpenStep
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
