"""What a report shows of a turbine, whether it was trained or backtested."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.contract.events import Event
from windvigil.times import DAY, parse_time
from windvigil_trainer.arrays import Floats
from windvigil_trainer.reports.thermal.episodes import Episode, episodes_of


class Trace(NamedTuple):
    """One value in each array for every row that was scored, in order of time."""

    time: NDArray[np.int64]
    measured: Floats
    expected: Floats
    limit: Floats
    drift: Floats

    def between(self, start: int, end: int) -> "Trace":
        return self.only(slice(*np.searchsorted(self.time, [start, end + 1])))

    def only(self, rows: slice | NDArray[np.intp]) -> "Trace":
        return Trace(
            self.time[rows],
            self.measured[rows],
            self.expected[rows],
            self.limit[rows],
            self.drift[rows],
        )


class PowerCurve(NamedTuple):
    """The period's rows, and by reason those that were removed or not scored."""

    wind: Floats
    power: Floats
    removed: Mapping[str, NDArray[np.bool_]]
    caption: str = ""


class Fit(NamedTuple):
    """How a model was fitted. `correlation` is of its inputs, then its target."""

    correlation: Floats
    rounds: Sequence[int]
    training_rmse: Sequence[float]
    validation_rmse: Sequence[float]
    importance: Mapping[str, float]


class Failure(NamedTuple):
    """An entry of the failure log. `lead_days` is set when an alarm came ahead of it."""

    time: int
    component: str
    remark: str
    outcome: str = ""
    lead_days: float | None = None


@dataclass(frozen=True)
class MonitorFindings:
    spec: MonitorSpec
    trace: Trace
    metrics: Mapping[str, float | None]
    not_scored: Mapping[str, int] = field(default_factory=dict)
    fit: Fit | None = None

    @property
    def days_of_history(self) -> float:
        return (parse_time(self.spec.training.last) - parse_time(self.spec.training.first)) / DAY


@dataclass(frozen=True)
class TurbineFindings:
    turbine: str
    monitors: Sequence[MonitorFindings] = ()
    period: tuple[int, int] | None = None
    power_curve: PowerCurve | None = None
    events: Sequence[Event] = ()
    failures: Sequence[Failure] = ()
    alarm_outcomes: Mapping[str, str] = field(default_factory=dict)  # By the raised event's id.
    notes: Sequence[str] = ()

    @cached_property
    def episodes(self) -> list[Episode]:
        return episodes_of(self.events)

    @property
    def alarms(self) -> list[Episode]:
        return [episode for episode in self.episodes if episode.is_alarm]
