"""A turbine's history as labelled steps, averaged by the agent's own code."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from windvigil.bundle.risk_spec import LabelSpec
from windvigil.core.rows import Row
from windvigil.core.state import OpenStep
from windvigil.detectors.risk.steps import StepAverager, StepMeans
from windvigil.signals import Alias
from windvigil_trainer.reading import TurbineData
from windvigil_trainer.risk.labels import Labeller


@dataclass(frozen=True, slots=True)
class TurbineSteps:
    """`steps` numbers the rows of `abnormal_shares` and of each sensor's means."""

    turbine: str
    aliases: dict[str, Alias]
    steps: NDArray[np.int64]
    means: dict[str, NDArray[np.float64]]
    abnormal_shares: NDArray[np.float64]
    abnormal: dict[int, bool]

    def table(self, sensors: Sequence[str]) -> NDArray[np.float64]:
        """[steps, sensors], with NaN for a sensor that this turbine lacks."""
        absent = np.full(len(self.steps), np.nan)
        return np.column_stack([self.means.get(sensor, absent) for sensor in sensors])

    def step_means(self, sensors: Sequence[str]) -> list[StepMeans]:
        columns = self.steps.tolist(), self.table(sensors).tolist(), self.abnormal_shares.tolist()
        return list(map(StepMeans, *columns))


def labelled_steps(
    data: TurbineData, sensors: Sequence[str], labeller: Labeller, step_seconds: int
) -> TurbineSteps:
    steps = _average(data, sensors, labeller.labels, step_seconds)
    means = np.array([step.means for step in steps]).reshape(len(steps), len(sensors))
    return TurbineSteps(
        turbine=data.turbine,
        aliases=data.aliases,
        steps=np.array([step.step for step in steps], dtype=np.int64),
        means=dict(zip(sensors, means.T, strict=True)),
        abnormal_shares=np.array([step.abnormal_share for step in steps]),
        abnormal=labeller.label(data.turbine, steps),
    )


def rows_of(data: TurbineData, signals: Sequence[str]) -> Iterator[Row]:
    """One at a time, since years of a hundred columns would take gigabytes as dictionaries."""
    names = [name for name in dict.fromkeys(signals) if name in data.signals]
    for time, *values in data.frame[["time", *names]].fill_null(np.nan).iter_rows():
        yield Row(int(time), dict(zip(names, values, strict=True)))


def _average(
    data: TurbineData, sensors: Sequence[str], labels: LabelSpec, step_seconds: int
) -> list[StepMeans]:
    averager, open_step = StepAverager(sensors, labels, step_seconds), OpenStep()
    rows = rows_of(data, [*sensors, *labels.signals()])
    return [step for row in rows for step in averager.add(open_step, row)]
