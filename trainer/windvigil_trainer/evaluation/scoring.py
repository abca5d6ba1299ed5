"""Judges alarms against a failure log. docs/alarms.md states the rules."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from windvigil.contract.events import Event
from windvigil.times import DAY, ROW_SECONDS, YEAR, parse_time
from windvigil_trainer.arrays import Integers, Mask
from windvigil_trainer.reading import LogEntry

WARNING_WINDOW = 60 * DAY
AFTERMATH = 30 * DAY

Verdict = Literal["true", "false", "not_counted"]


@dataclass(frozen=True, slots=True)
class FailureOutcome:
    """`chance` is how often as many alarms on that component, timed at random, would hit."""

    entry: LogEntry
    lead_days: float | None
    chance: float


@dataclass(frozen=True, slots=True)
class AlarmScore:
    """Time counts only on days that have rows, so a hole in the data flatters nothing."""

    verdicts: dict[str, Verdict]  # By the id of the `raised` event.
    failures: list[FailureOutcome]
    years: float
    healthy_years: float
    healthy_years_in_alarm: float

    @property
    def false_alarms(self) -> int:
        return sum(verdict == "false" for verdict in self.verdicts.values())


def score_alarms(
    events: Sequence[Event], time: Integers, log: Iterable[LogEntry], components: set[str]
) -> AlarmScore:
    """For one turbine. `time` holds its rows' times; `components`, those that are monitored."""
    failures = [entry for entry in log if entry.failure and entry.component in components]
    alarms = [event for event in events if event.kind == "component" and event.type == "raised"]
    ticks = _ticks(time)
    healthy = ~near_failures(ticks, failures)
    outcomes = [_outcome(entry, alarms, ticks) for entry in sorted(failures, key=lambda f: f.time)]
    return AlarmScore(
        verdicts={alarm.id: _verdict(alarm, failures) for alarm in alarms},
        # A failure just after the period is listed if it was foreseen, but cannot be missed.
        failures=[
            outcome
            for outcome in outcomes
            if outcome.lead_days is not None
            or (len(time) and time[0] < outcome.entry.time <= time[-1])
        ],
        years=_years(len(ticks)),
        healthy_years=_years(np.count_nonzero(healthy)),
        healthy_years_in_alarm=_years(np.count_nonzero(healthy & _in_alarm(events, ticks))),
    )


def near_failures(time: Integers, failures: Iterable[LogEntry]) -> Mask:
    near = np.zeros(len(time), dtype=bool)
    for failure in failures:
        near |= (time >= failure.time - WARNING_WINDOW) & (time <= failure.time + AFTERMATH)
    return near


def _ticks(time: Integers) -> Integers:
    """Every ten minutes of each day that has a row, from the first row to the last."""
    if not len(time):
        return time
    ticks = (np.unique(time // DAY)[:, None] * DAY + np.arange(0, DAY, ROW_SECONDS)).ravel()
    within: Integers = ticks[(ticks > time[0] - ROW_SECONDS) & (ticks <= time[-1])]
    return within


def _years(ticks: int | np.integer) -> float:
    return int(ticks) * ROW_SECONDS / YEAR


def _verdict(alarm: Event, failures: Sequence[LogEntry]) -> Verdict:
    leads = [f.time - parse_time(alarm.time) for f in failures if f.component == alarm.component]
    if any(0 < lead <= WARNING_WINDOW for lead in leads):
        return "true"
    return "not_counted" if any(-AFTERMATH <= lead <= 0 for lead in leads) else "false"


def _outcome(failure: LogEntry, alarms: Sequence[Event], ticks: Integers) -> FailureOutcome:
    leads = [failure.time - parse_time(a.time) for a in alarms if a.component == failure.component]
    hits = [lead for lead in leads if 0 < lead <= WARNING_WINDOW]
    window = (ticks >= failure.time - WARNING_WINDOW) & (ticks < failure.time)
    share = np.count_nonzero(window) / max(len(ticks), 1)
    return FailureOutcome(
        failure, max(hits) / DAY if hits else None, float(1 - (1 - share) ** len(leads))
    )


def _in_alarm(events: Sequence[Event], ticks: Integers) -> Mask:
    change = np.zeros(len(ticks) + 1, dtype=np.int64)
    for event in events:
        if event.kind == "component" and event.type in ("raised", "cleared"):
            tick = np.searchsorted(ticks, parse_time(event.time))
            change[tick] += 1 if event.type == "raised" else -1
    return np.cumsum(change)[:-1] > 0
