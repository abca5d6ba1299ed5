"""One verdict for each turbine, and the table that opens a report."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from windvigil.core import life_cycle
from windvigil.core.alarms import in_words
from windvigil.times import ROW_SECONDS
from windvigil_trainer.reports import Badge, Cell, Level, Link, Span, Table, Timeline
from windvigil_trainer.reports.thermal.findings import MonitorFindings, TurbineFindings
from windvigil_trainer.reports.thermal.wording import counted, day, in_a_list
from windvigil_trainer.training.calibration.heat_limits import ALL_SEASONS_DAYS

_MOST_STEPS = 130
_SHOWN: tuple[Level, ...] = ("neutral", "good", "watch", "warning", "critical")
_URGENCY = ("critical", "warning", "watch", "neutral", "good")
# Over this, a verdict asks for a closer look. It changes no alarm.
_MOST_ERROR_GROWTH = 3.0
# A verdict must fit a table's cell, however many monitors have something to say.
_MOST_SENTENCES = 2


class Judged(NamedTuple):
    findings: TurbineFindings
    badge: Badge
    text: str


def by_urgency(judged: Iterable[Judged]) -> list[Judged]:
    def urgency(each: Judged) -> tuple[bool, int, int, str]:
        alarms = each.findings.alarms
        none_stands = all(alarm.cleared is not None for alarm in alarms)
        return none_stands, _URGENCY.index(each.badge.level), -len(alarms), each.findings.turbine

    return sorted(judged, key=urgency)


def judge_backtest(findings: TurbineFindings) -> Judged:
    """Silence is good news only as far as the monitors could see."""
    alarms, sentences = findings.alarms, []
    # Some rules need no model, so a turbine that is not scored can still be in alarm.
    if not alarms and not any(len(monitor.trace.time) for monitor in findings.monitors):
        return Judged(findings, Badge("warning", "Not scored"), _why_not_scored(findings))
    standing = [alarm for alarm in alarms if alarm.cleared is None]
    for alarm in standing:
        subject = in_words(alarm.raised.monitor)
        sentences.append(f"{subject} has been in alarm since {day(alarm.start)}.")
    if cleared := [alarm for alarm in alarms if alarm.cleared is not None]:
        names = in_a_list(sorted(alarm.raised.monitor for alarm in cleared))
        sentences.append(f"{counted(len(cleared), 'alarm')} raised and cleared ({names}).")
    sentences += _failures(findings)
    watched = [m.spec.name for m in findings.monitors if m.last_level is life_cycle.Level.WATCH]
    if watched:
        sentences.append(f"Drifting towards its limit at the end: {in_a_list(watched)}.")
    doubts = [*_doubts(findings.monitors), *_borrowed(findings.monitors), *_standing(findings)]
    if standing:
        critical = any(alarm.severity == "critical" for alarm in standing)
        badge = Badge("critical" if critical else "warning", "Alarm standing")
    elif any(failure.outcome == "missed" for failure in findings.failures):
        badge = Badge("critical", "Failure missed")
    elif any(failure.lead_days is not None for failure in findings.failures):
        badge = Badge("warning", "Failure found")
    elif alarms:
        badge = Badge("warning", "Alarms, cleared")
    elif watched:
        badge = Badge("watch", "On watch")
    else:
        badge = Badge("neutral", "No alarm, but check") if doubts else Badge("good", "No alarm")
    sight = () if alarms else _smallest_faults(findings.monitors)
    return Judged(findings, badge, " ".join([*sentences, *doubts, *sight]))


def _why_not_scored(findings: TurbineFindings) -> str:
    if not findings.monitors:
        return " ".join(findings.notes) or "The bundle watches no temperature of this turbine."
    reasons = dict.fromkeys(why for monitor in findings.monitors for why in monitor.not_scored)
    return f"No row could be scored: {', '.join(reasons).replace('_', ' ') or 'too few came'}."


def _failures(findings: TurbineFindings) -> list[str]:
    judged = [one for one in findings.failures if one.outcome in ("found", "missed")]
    if len(judged) > _MOST_SENTENCES:
        found = sum(one.lead_days is not None for one in judged)
        return [f"Of {len(judged)} logged failures, {found} had an alarm ahead."]
    return [
        f"The {in_words(one.component).lower()} failure of {day(one.time)} was "
        + ("missed." if one.lead_days is None else f"found {one.lead_days:.1f} days ahead.")
        for one in judged
    ]


def _smallest_faults(monitors: Sequence[MonitorFindings]) -> Iterator[str]:
    """A weak monitor's is among its doubts already."""
    specs = [monitor.spec for monitor in monitors if not monitor.spec.weakness()]
    specs.sort(key=lambda spec: spec.smallest_fault())
    if ends := dict.fromkeys(
        f"{spec.smallest_fault():.1f} {spec.unit} ({in_a_list([spec.name])})"
        for spec in (*specs[:1], *specs[-1:])
    ):
        others = "On the others, a" if len(specs) < len(monitors) else "A"
        yield f"{others} fault below {' to '.join(ends)} would not show."


def _doubts(monitors: Sequence[MonitorFindings]) -> list[str]:
    alike = defaultdict(list)
    for monitor in monitors:
        if monitor.doubts:
            alike[" ".join(monitor.doubts)].append(monitor.spec.name)
    if len(alike) > _MOST_SENTENCES:
        return [f"These see little: {in_a_list(m.spec.name for m in monitors if m.doubts)}."]
    return [f"{_subject(names, monitors)} sees little. {why}" for why, names in alike.items()]


def _subject(names: Sequence[str], monitors: Sequence[MonitorFindings]) -> str:
    if len(names) == 1:
        return in_words(names[0])
    return "Every monitor" if len(names) == len(monitors) else f"Each of {in_a_list(names)}"


def _borrowed(monitors: Sequence[MonitorFindings]) -> Iterator[str]:
    if names := [monitor.spec.name for monitor in monitors if monitor.spec.training.sisters]:
        yield f"{_subject(names, monitors)} has a model borrowed from sisters, with wider limits."


def _standing(findings: TurbineFindings) -> list[str]:
    others = [one for one in findings.standing if not one.is_alarm]
    if len(others) > _MOST_SENTENCES:
        kinds = ", ".join(sorted({one.raised.kind for one in others}))
        return [f"{len(others)} other events stand ({kinds})."]
    return [f"Standing since {day(one.start)}: {one.raised.text}." for one in others]


def judge_training(findings: TurbineFindings) -> Judged:
    if not (monitors := findings.monitors):
        return Judged(findings, Badge("critical", "Not trained"), " ".join(findings.notes))
    doubts = [*_doubts(monitors), *_borrowed(monitors)]
    if shifting := [m.spec.name for m in monitors if m.history_shifts]:
        doubts.append(f"The history holds a step or a trend: {in_a_list(shifting)}.")
    own = [monitor for monitor in monitors if not monitor.spec.training.sisters]
    if worsening := [monitor.spec.name for monitor in own if _error_grows(monitor)]:
        doubts.append(
            f"{_subject(worsening, monitors)} has over {_MOST_ERROR_GROWTH:g} times its training "
            "error on the latest rows: was the machine repaired or faulty? See --events."
        )
    if short := [m.spec.name for m in own if m.days_of_history < ALL_SEASONS_DAYS]:
        doubts.append(f"{_subject(short, monitors)} has too little history to know every season.")
    if ending := [alarm.raised.monitor for alarm in findings.standing]:
        doubts.append(f"The history ends in alarm: {in_a_list(ending)}.")
    sentences = [f"{counted(len(monitors), 'monitor')}.", *doubts, *_smallest_faults(monitors)]
    if findings.alarms:
        sentences.append(f"The held-out rows raise {counted(len(findings.alarms), 'alarm')}.")
    if findings.unwatched:
        sentences.append(f"It leaves {counted(len(findings.unwatched), 'temperature')} unwatched.")
    badge = Badge("warning", "Trained, but check") if doubts else Badge("good", "Trained")
    return Judged(findings, badge, " ".join(sentences))


def _error_grows(monitor: MonitorFindings) -> bool:
    rmse, fitted = monitor.metrics.get("rmse"), monitor.fit.training_rmse if monitor.fit else ()
    return bool(rmse and fitted and rmse > _MOST_ERROR_GROWTH * fitted[-1] > 0)


def verdict_table(judged: Sequence[Judged], timelines: bool) -> Table:
    headers = ["Turbine", "Verdict", "Why"]
    rows: list[list[Cell]] = [
        [Link(each.findings.turbine, each.findings.turbine), each.badge, each.text]
        for each in judged
    ]
    if not timelines or (period := whole_period(each.findings for each in judged)) is None:
        return Table(headers, rows)
    for row, each in zip(rows, judged, strict=True):
        row.append(_timeline(each.findings, *period))
    key = (
        "In the strips, blue is scored, grey not scored, yellow on watch, amber a warning, "
        "red critical, and a black line a logged failure."
    )
    return Table([*headers, " to ".join(map(day, period))], rows, key)


def whole_period(turbines: Iterable[TurbineFindings]) -> tuple[int, int] | None:
    ends = [time for findings in turbines for time in findings.period or ()]
    return (min(ends), max(ends)) if ends else None


def _timeline(findings: TurbineFindings, start: int, end: int) -> Timeline:
    """Built from a bounded number of steps, so that its size does not grow with the alarms."""
    length = end - start + 1
    steps = min(_MOST_STEPS, (end - start) // ROW_SECONDS + 1)

    def step(time: int) -> int:
        return (time - start) * steps // length

    levels = np.zeros(steps, dtype=np.int8)
    for trace in (monitor.trace for monitor in findings.monitors):
        for level, time in (
            (1, trace.time),
            (2, trace.time[trace.level == life_cycle.Level.WATCH]),
        ):
            at = np.unique((time - start) * steps // length).clip(0, steps - 1)
            levels[at] = np.maximum(levels[at], level)
    last_row = findings.period[1] if findings.period else end
    for alarm in findings.alarms:
        for level, first in ((3, alarm.start), (4, alarm.escalated)):
            if first is not None:
                stood = levels[step(first) : step(alarm.until(last_row)) + 1]
                np.maximum(stood, level, out=stood)
    edges = [0, *(np.flatnonzero(np.diff(levels)) + 1).tolist(), steps]
    spans = [
        Span(first / steps, last / steps, _SHOWN[levels[first]])
        for first, last in pairwise(edges)
        if levels[first]
    ]
    for failure in findings.failures:
        if start <= failure.time <= end:
            share = (failure.time - start) / length
            spans.append(Span(share, share, None, f"{day(failure.time)}: {failure.remark}"))
    return Timeline(spans, counted(len(findings.alarms), "alarm"))
