"""What a report shows of a turbine, whether it was trained or backtested."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.contract.events import Event, Severity
from windvigil.core.life_cycle import Level
from windvigil.times import parse_time
from windvigil_trainer.arrays import Floats


@dataclass(slots=True)
class Episode:
    """One alarm or other event, from raised to cleared. `worst` is what made it critical."""

    raised: Event
    worst: Event
    start: int
    escalated: int | None = None
    cleared: int | None = None

    @property
    def is_alarm(self) -> bool:
        return self.raised.kind == "component"

    @property
    def severity(self) -> Severity:
        return "warning" if self.escalated is None else "critical"

    def until(self, last_row: int) -> int:
        return last_row if self.cleared is None else self.cleared


def episodes_of(events: Iterable[Event]) -> list[Episode]:
    """`events` are one turbine's, in the order in which they happened."""
    episodes: list[Episode] = []
    standing: dict[str, Episode] = {}
    for event in events:
        time = parse_time(event.time)
        if event.type == "raised":
            # A gap is told when it is over, so what it covers begins at `since`.
            start = parse_time(event.since) if event.rule == "gap" else time
            standing[event.alarm] = Episode(event, event, start)
            episodes.append(standing[event.alarm])
        if (episode := standing.get(event.alarm)) is None:
            continue
        if event.type == "cleared":
            standing.pop(event.alarm).cleared = time
        elif event.severity == "critical" and episode.escalated is None:
            episode.worst, episode.escalated = event, time
    return episodes


class Trace(NamedTuple):
    """One value in each array for every row that was scored, in order of time."""

    time: NDArray[np.int64]
    measured: Floats
    expected: Floats
    limit: Floats
    drift: Floats
    level: NDArray[np.int64]  # The values of the core's `Level`.

    def between(self, start: int, end: int) -> "Trace":
        return self.only(slice(*np.searchsorted(self.time, [start, end + 1])))

    def only(self, rows: slice | NDArray[np.intp]) -> "Trace":
        return Trace(
            self.time[rows],
            self.measured[rows],
            self.expected[rows],
            self.limit[rows],
            self.drift[rows],
            self.level[rows],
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
    """`doubts` are sentences on why this monitor's silence may not mean health."""

    spec: MonitorSpec
    trace: Trace
    metrics: Mapping[str, float | None]
    not_scored: Mapping[str, int] = field(default_factory=dict)
    fit: Fit | None = None
    doubts: Sequence[str] = ()
    # Known only to the report of a training.
    days_of_history: int = 0
    history_shifts: bool = False

    @property
    def last_level(self) -> Level:
        return Level(self.trace.level[-1]) if len(self.trace.level) else Level.NONE

    @property
    def nearness(self) -> float:
        """How far it went towards its limit, where 1 is the limit."""
        trace, drift = self.trace, self.spec.chart.drift
        shares = (
            trace.drift / drift.limit if drift else (trace.measured - trace.expected) / trace.limit
        )
        return float(shares.max(initial=0))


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
    unwatched: Sequence[str] = ()

    @cached_property
    def episodes(self) -> list[Episode]:
        return episodes_of(self.events)

    @property
    def alarms(self) -> list[Episode]:
        return [episode for episode in self.episodes if episode.is_alarm]

    @property
    def standing(self) -> list[Episode]:
        return [episode for episode in self.episodes if episode.cleared is None]
