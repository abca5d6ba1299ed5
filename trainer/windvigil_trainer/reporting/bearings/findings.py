"""What a report shows of a turbine, whether it was trained or backtested."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.contract.events import Event
from windvigil_trainer.reporting.bearings.episodes import Episode, episodes_of

Values = NDArray[np.float64]


class Trace(NamedTuple):
    """One value in each array for every row that was scored, in order of time."""

    time: NDArray[np.int64]
    measured: Values
    expected: Values
    limit: Values
    drift: Values | None

    def between(self, start: int, end: int) -> "Trace":
        rows = slice(*np.searchsorted(self.time, [start, end + 1]))
        drift = None if self.drift is None else self.drift[rows]
        return Trace(
            self.time[rows], self.measured[rows], self.expected[rows], self.limit[rows], drift
        )


class Rows(NamedTuple):
    """The period's rows, and by reason those that were removed or not scored."""

    frame: pl.DataFrame
    removed: Mapping[str, NDArray[np.bool_]]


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
    learning_curve: Mapping[str, Sequence[float]] = field(default_factory=dict)
    importance: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class TurbineFindings:
    """`load_rows` is called only for the turbines that are drawn."""

    turbine: str
    monitors: Sequence[MonitorFindings] = ()
    period: tuple[int, int] | None = None
    load_rows: Callable[[], Rows] | None = None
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
