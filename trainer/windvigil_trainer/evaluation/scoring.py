"""Judges alarms against a failure log. docs/start/alarm-quality.md states the rules."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from windvigil.contract.events import Event, Severity
from windvigil.times import DAY, ROW_SECONDS, YEAR, parse_time
from windvigil_trainer.arrays import Integers, Mask
from windvigil_trainer.reading import LogEntry

FINDING_WINDOW = 30 * DAY
WARNING_WINDOW = 60 * DAY
AFTERMATH = 30 * DAY
# One breakdown is often logged twice: when it stops the turbine, and when the crew has looked.
SAME_FAILURE = 5 * DAY

Verdict = Literal["true", "false", "not_counted"]


class Undecided(NamedTuple):
    """A condition that shows on a monitor but is in no log. Its alarms count neither way."""

    monitor: str
    start: int
    end: int


@dataclass(frozen=True, slots=True)
class Alarm:
    """Stands from `start` until `end`: its clearing, or the end of the data. At its worst."""

    raised: Event
    start: int
    end: int
    severity: Severity
    cleared: bool = False

    def stands_within(self, start: int, end: int) -> bool:
        return self.start < end and self.end > start


@dataclass(frozen=True, slots=True)
class FailureOutcome:
    """`chance` is how often that component's alarms, as long but timed at random, would hit."""

    entry: LogEntry
    lead_days: float | None
    chance: float


@dataclass(frozen=True, slots=True)
class AlarmScore:
    """Time counts only on days that have rows, so a hole in the data flatters nothing.

    Time is healthy while some monitored component is away from its log entries, and is healthy
    time in alarm while an alarm stands on such a component.
    """

    alarms: list[Alarm]
    verdicts: dict[str, Verdict]  # By the id of the `raised` event.
    failures: list[FailureOutcome]
    years: float
    healthy_years: float
    healthy_years_in_alarm: float

    @property
    def false_alarms(self) -> int:
        return sum(verdict == "false" for verdict in self.verdicts.values())


def score_alarms(
    events: Sequence[Event],
    time: Integers,
    log: Iterable[LogEntry],
    components: set[str],
    undecided: Sequence[Undecided] = (),
) -> AlarmScore:
    """For one turbine. `time` holds its rows' times; `components`, those that are monitored."""
    if not len(time):
        return AlarmScore([], {}, [], 0.0, 0.0, 0.0)
    entries = [entry for entry in log if entry.failure]
    ticks, alarms = _ticks(time), alarms_of(events, int(time[-1]) + ROW_SECONDS)
    healthy, in_alarm = np.zeros((2, len(ticks)), dtype=np.bool_)
    verdicts, outcomes = {}, []
    for component in components:
        own = [entry for entry in entries if entry.component == component]
        healthy |= ~near_failures(ticks, own)
        raised = [alarm for alarm in alarms if alarm.raised.component == component]
        outcomes += [_outcome(failure, raised, ticks) for failure in merge_entries(own)]
    for alarm in alarms:
        own = [entry for entry in entries if entry.component == alarm.raised.component]
        excused = [_span_around(entry) for entry in own]
        excused += [(u.start, u.end) for u in undecided if u.monitor == alarm.raised.monitor]
        in_alarm |= _within(ticks, [(alarm.start, alarm.end)]) & ~_within(ticks, excused)
        verdicts[alarm.raised.id] = _verdict(alarm, merge_entries(own), excused)
    return AlarmScore(
        alarms=alarms,
        verdicts=verdicts,
        # A failure just after the period is listed if it was foreseen, but cannot be missed.
        failures=[
            outcome
            for outcome in sorted(outcomes, key=lambda o: (o.entry.time, o.entry.component))
            if outcome.lead_days is not None or time[0] < outcome.entry.time <= time[-1]
        ],
        years=_years(len(ticks)),
        healthy_years=_years(np.count_nonzero(healthy)),
        healthy_years_in_alarm=_years(np.count_nonzero(in_alarm)),
    )


def alarms_of(events: Iterable[Event], end_of_data: int) -> list[Alarm]:
    """`events` are one turbine's, in the order in which they happened."""
    alarms: list[Alarm] = []
    standing: dict[str, int] = {}
    for event in (event for event in events if event.kind == "component"):
        time = parse_time(event.time)
        if event.type == "raised":
            standing[event.alarm] = len(alarms)
            alarms.append(Alarm(event, time, end_of_data, event.severity))
        elif (place := standing.get(event.alarm)) is None:
            continue
        elif event.type == "cleared":
            alarms[standing.pop(event.alarm)] = replace(alarms[place], end=time, cleared=True)
        elif event.severity == "critical":
            alarms[place] = replace(alarms[place], severity="critical")
    return alarms


def merge_entries(entries: Iterable[LogEntry]) -> list[LogEntry]:
    """One component's failures, each at the time of its first entry and with every remark."""
    groups: list[list[LogEntry]] = []
    for entry in sorted(entries, key=lambda entry: entry.time):
        if groups and entry.time - groups[-1][-1].time <= SAME_FAILURE:
            groups[-1].append(entry)
        else:
            groups.append([entry])
    return [
        group[0]._replace(remark="; ".join(dict.fromkeys(e.remark for e in group if e.remark)))
        for group in groups
    ]


def near_failures(time: Integers, failures: Iterable[LogEntry]) -> Mask:
    return _within(time, map(_span_around, failures))


def _span_around(entry: LogEntry) -> tuple[int, int]:
    return entry.time - WARNING_WINDOW, entry.time + AFTERMATH


def _within(time: Integers, spans: Iterable[tuple[int, int]]) -> Mask:
    within = np.zeros(len(time), dtype=np.bool_)
    for start, end in spans:
        within |= (time >= start) & (time < end)
    return within


def _ticks(time: Integers) -> Integers:
    """Every ten minutes of each day that has a row, from the first row to the last."""
    ticks = (np.unique(time // DAY)[:, None] * DAY + np.arange(0, DAY, ROW_SECONDS)).ravel()
    within: Integers = ticks[(ticks > time[0] - ROW_SECONDS) & (ticks <= time[-1])]
    return within


def _years(ticks: int | np.integer) -> float:
    return int(ticks) * ROW_SECONDS / YEAR


def _verdict(
    alarm: Alarm, failures: Sequence[LogEntry], excused: Sequence[tuple[int, int]]
) -> Verdict:
    if any(alarm.stands_within(f.time - WARNING_WINDOW, f.time) for f in failures):
        return "true"
    return "not_counted" if any(alarm.stands_within(*span) for span in excused) else "false"


def _outcome(failure: LogEntry, alarms: Sequence[Alarm], ticks: Integers) -> FailureOutcome:
    opens, closes = failure.time - FINDING_WINDOW, failure.time
    hits = [alarm.start for alarm in alarms if alarm.stands_within(opens, closes)]
    all_miss = 1.0
    for length in (alarm.end - alarm.start for alarm in alarms):
        # It must fit into the period whole: an alarm that never clears then cannot miss.
        starts = ticks[: max(int(np.searchsorted(ticks, ticks[-1] + ROW_SECONDS - length)), 1)]
        all_miss *= 1 - float(np.mean((starts < closes) & (starts + length > opens)))
    return FailureOutcome(failure, (closes - min(hits)) / DAY if hits else None, 1 - all_miss)
