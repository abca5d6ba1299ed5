"""A turbine's monitors, failures, alarms and other events, as tables."""

from collections.abc import Iterator, Mapping, Sequence

from windvigil.core.alarms import in_words
from windvigil.times import DAY, HOUR, format_time
from windvigil_trainer.reports import Badge, Block, Cell, Link, Number, Section, Table
from windvigil_trainer.reports.thermal.findings import Episode, MonitorFindings, TurbineFindings
from windvigil_trainer.reports.thermal.wording import Wording

# The published rule raises hundreds of alarms a year; a fleet's worth would swamp the page.
_MOST_LISTED = 40


def day(time: int) -> str:
    return format_time(time)[:10]


def minute(time: int) -> str:
    return format_time(time)[:16].replace("T", " ")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def chart_key(turbine: str, monitor: str) -> str:
    return f"{turbine}\n{monitor}"


def turbine_tables(findings: TurbineFindings, wording: Wording, drawn: bool) -> Iterator[Block]:
    names: dict[str, Cell] = {}
    for monitor in findings.monitors:
        name = monitor.spec.name
        link = Link(in_words(name), chart_key(findings.turbine, name))
        names[name] = link if drawn and len(monitor.trace.time) else link.text
    if findings.monitors:
        yield _monitors(findings.monitors, names, wording)
    if findings.failures:
        headers = ["Logged (UTC)", "Component", "Remark"]
        rows: list[list[Cell]] = [
            [minute(one.time), one.component, one.remark] for one in findings.failures
        ]
        if any(one.outcome for one in findings.failures):
            headers.append("Outcome")
            for row, one in zip(rows, findings.failures, strict=True):
                row.append(_outcome(one.outcome, one.lead_days))
        yield Section("Logged failures", [Table(headers, rows)])
    if alarms := findings.alarms:
        yield Section(
            counted(len(alarms), "alarm") + wording.alarms_on,
            [_alarms(alarms, names, findings)],
            folded=False,
        )
    if others := [episode for episode in findings.episodes if not episode.is_alarm]:
        table = Table(
            ["Raised (UTC)", "Stood for", "Kind", "What"],
            [
                [minute(one.start), _duration(one), one.raised.kind, one.raised.text]
                for one in others[-_MOST_LISTED:]
            ],
            _left_out(others),
        )
        kinds = ", ".join(sorted({one.raised.kind for one in others}))
        title = f"{counted(len(others), 'other event')} ({kinds})"
        yield Section(title, [table], folded=True)


def _outcome(outcome: str, lead_days: float | None) -> Badge:
    if lead_days is not None:
        return Badge("good", f"found {lead_days:.1f} days ahead")
    return Badge("critical" if outcome == "missed" else "neutral", outcome)


def _monitors(
    monitors: Sequence[MonitorFindings], names: Mapping[str, Cell], wording: Wording
) -> Table:
    headers = ["Monitor", wording.rows_label, "RMSE", "MAE", "MSE", "R²", "Limit", "Drift limit"]
    rows: list[list[Cell]] = []
    for monitor in monitors:
        unit, chart, metrics = monitor.spec.unit, monitor.spec.chart, monitor.metrics
        rmse = metrics.get("rmse")
        ends = dict.fromkeys(f"{limit:.1f}" for limit in (min(chart.limits), max(chart.limits)))
        rows.append(
            [
                names[monitor.spec.name],
                len(monitor.trace.time),
                Number(rmse, unit=unit),
                Number(metrics.get("mae"), unit=unit),
                Number(None if rmse is None else rmse**2),
                Number(metrics.get("r2"), ".3f"),
                f"{'±' if chart.two_sided else '+'}{' to '.join(ends)} {unit}",
                Number(chart.drift.limit if chart.drift else None, "+.1f", unit),
            ]
        )
    if any(monitor.not_scored for monitor in monitors):
        headers.append(wording.unused_label)
        for row, monitor in zip(rows, monitors, strict=True):
            reasons = sorted(monitor.not_scored.items(), key=lambda item: -item[1])
            row.append(", ".join(f"{n:,} {why.replace('_', ' ')}" for why, n in reasons) or None)
    return Table(headers, rows, wording.metrics)


def _alarms(
    alarms: Sequence[Episode], names: Mapping[str, Cell], findings: TurbineFindings
) -> Table:
    headers = ["Raised (UTC)", "Monitor", "Reached", "Stood for", "Rule", "Since"]
    headers += ["Measured", "Expected", "Limit", "Power"]
    rows: list[list[Cell]] = []
    for alarm in alarms[-_MOST_LISTED:]:
        event, unit = alarm.raised, alarm.raised.unit or ""
        rows.append(
            [
                minute(alarm.start),
                names[event.monitor],
                Badge(alarm.severity, alarm.severity),
                _duration(alarm),
                event.rule,
                event.since[5:16].replace("T", " "),
                Number(event.measured, ".1f", unit),
                Number(event.expected, ".1f", unit),
                Number(event.limit, "+.1f", unit),
                Number((event.operating_point or {}).get("power"), ",.0f", "kW"),
            ]
        )
        if findings.alarm_outcomes:
            rows[-1].append(findings.alarm_outcomes.get(event.id))
    return Table(headers + ["By the log"] * bool(findings.alarm_outcomes), rows, _left_out(alarms))


def _duration(episode: Episode) -> str:
    if episode.cleared is None:
        return "to the end"
    seconds = episode.cleared - episode.start
    return f"{seconds / DAY:.1f} days" if seconds >= 2 * DAY else f"{seconds / HOUR:.1f} h"


def _left_out(episodes: Sequence[Episode]) -> str:
    if len(episodes) <= _MOST_LISTED:
        return ""
    return f"The latest {_MOST_LISTED} of {len(episodes):,}."
