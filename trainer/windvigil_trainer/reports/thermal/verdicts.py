"""One verdict for each turbine, and the table that opens a report."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from windvigil.core.alarms import in_words
from windvigil.times import ROW_SECONDS
from windvigil_trainer.reports import Badge, Cell, Level, Link, Span, Table, Timeline
from windvigil_trainer.reports.thermal.findings import TurbineFindings
from windvigil_trainer.reports.thermal.tables import counted, day
from windvigil_trainer.training.calibration.heat_limits import ALL_SEASONS_DAYS

_MOST_STEPS = 130
_SHOWN: tuple[Level, ...] = ("neutral", "good", "warning", "critical")
_URGENCY = ("critical", "warning", "neutral", "good")
# Below these, a verdict asks for a closer look. They change no alarm.
_LEAST_SHARE_SCORED = 0.25
_LEAST_R2 = 0.7
_MOST_ERROR_GROWTH = 3.0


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
    """Silence is good news only from a turbine that was being scored."""
    if not any(len(monitor.trace.time) for monitor in findings.monitors):
        return Judged(findings, Badge("warning", "Not scored"), _why_not_scored(findings))
    alarms, sentences = findings.alarms, []
    standing = [alarm for alarm in alarms if alarm.cleared is None]
    for alarm in standing:
        subject = in_words(alarm.raised.monitor)
        sentences.append(f"{subject} has been in alarm since {day(alarm.start)}.")
    if cleared := [alarm for alarm in alarms if alarm.cleared is not None]:
        names = ", ".join(sorted({in_words(alarm.raised.monitor).lower() for alarm in cleared}))
        sentences.append(f"{counted(len(cleared), 'alarm')} raised and cleared ({names}).")
    sentences += _failures(findings)
    doubts = _doubts(findings)
    text = " ".join(sentences + doubts)
    if standing:
        critical = any(alarm.severity == "critical" for alarm in standing)
        badge = Badge("critical" if critical else "warning", "Alarm standing")
    elif any(failure.outcome == "missed" for failure in findings.failures):
        badge = Badge("critical", "Failure missed")
    elif any(failure.lead_days is not None for failure in findings.failures):
        badge = Badge("warning", "Failure found")
    elif alarms:
        badge = Badge("warning", "Alarms, cleared")
    elif doubts:
        badge = Badge("neutral", "No alarm, but check")
    else:
        badge, text = Badge("good", "No alarm"), "No bearing stayed above its limits."
    return Judged(findings, badge, text)


def _why_not_scored(findings: TurbineFindings) -> str:
    if not findings.monitors:
        return " ".join(findings.notes) or "The bundle has no bearing monitor for this turbine."
    reasons = dict.fromkeys(why for monitor in findings.monitors for why in monitor.not_scored)
    return f"No row could be scored: {', '.join(reasons).replace('_', ' ') or 'too few came'}."


def _failures(findings: TurbineFindings) -> list[str]:
    judged = [one for one in findings.failures if one.outcome in ("found", "missed")]
    if len(judged) > 2:
        found = sum(one.lead_days is not None for one in judged)
        return [f"Of {len(judged)} logged failures, {found} had an alarm ahead."]
    return [
        f"The {one.component} failure of {day(one.time)} was "
        + ("missed." if one.lead_days is None else f"found {one.lead_days:.1f} days ahead.")
        for one in judged
    ]


def _doubts(findings: TurbineFindings) -> list[str]:
    doubts = []
    for monitor in findings.monitors:
        scored = len(monitor.trace.time)
        share = scored / max(scored + sum(monitor.not_scored.values()), 1)
        if share < _LEAST_SHARE_SCORED:
            doubts.append(f"{in_words(monitor.spec.name)} was scored on {share:.0%} of its rows.")
    standing = [one for one in findings.episodes if one.cleared is None and not one.is_alarm]
    return doubts + [f"Standing since {day(one.start)}: {one.raised.text}." for one in standing]


def judge_training(findings: TurbineFindings) -> Judged:
    if not findings.monitors:
        return Judged(findings, Badge("critical", "Not trained"), " ".join(findings.notes))
    errors, doubts = [], []
    for monitor in findings.monitors:
        name = in_words(monitor.spec.name)
        if (rmse := monitor.metrics.get("rmse")) is not None:
            errors.append(f"{rmse:.2f} {monitor.spec.unit} ({name.lower()})")
        if (r2 := monitor.metrics.get("r2")) is not None and r2 < _LEAST_R2:
            doubts.append(f"{name} fits poorly (R² {r2:.2f}), so only a large fault would show.")
        fitted = monitor.fit.training_rmse if monitor.fit else ()
        if rmse and fitted and rmse > _MOST_ERROR_GROWTH * fitted[-1] > 0:
            doubts.append(
                f"{name} has {rmse / fitted[-1]:.1f} times its training error on the latest rows: "
                "was the machine repaired or faulty? See --events."
            )
    days = min(monitor.days_of_history for monitor in findings.monitors)
    if days < ALL_SEASONS_DAYS:
        doubts.append(f"With {days:.0f} days of history, a model has not seen every season.")
    alarms = f"The held-out rows raise {counted(len(findings.alarms), 'alarm')}."
    text = " ".join([f"Validation RMSE: {', '.join(errors)}.", alarms, *doubts])
    badge = Badge("warning", "Trained, but check") if doubts else Badge("good", "Trained")
    return Judged(findings, badge, text)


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
        "In the strips, blue is scored, grey not scored, amber a warning, red critical, "
        "and a black line a logged failure."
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
    for monitor in findings.monitors:
        levels[(monitor.trace.time - start) * steps // length] = 1
    last_row = findings.period[1] if findings.period else end
    for alarm in findings.alarms:
        for level, first in ((2, alarm.start), (3, alarm.escalated)):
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
            at = (failure.time - start) / length
            spans.append(Span(at, at, None, f"{day(failure.time)}: {failure.remark}"))
    return Timeline(spans, counted(len(findings.alarms), "alarm"))
