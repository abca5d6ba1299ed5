"""A turbine's alarms, logged failures and other events, as tables."""

from collections.abc import Iterator, Mapping, Sequence

from windvigil.times import DAY, HOUR
from windvigil_trainer.reports import Badge, Block, Cell, Number, Section, Table
from windvigil_trainer.reports.thermal.findings import Episode, TurbineFindings
from windvigil_trainer.reports.thermal.wording import Wording, counted, minute

# The published rule raises hundreds of alarms a year; a fleet's worth would swamp the page.
_MOST_LISTED = 40


def event_tables(
    findings: TurbineFindings, names: Mapping[str, Cell], wording: Wording
) -> Iterator[Block]:
    """`names` has what stands for each monitor: its name, or a link to its chart."""
    if alarms := findings.alarms:
        yield Section(
            counted(len(alarms), "alarm") + wording.alarms_on,
            [_alarms(alarms, names, findings)],
            folded=False,
        )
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
                Number(event.limit, ".1f" if event.rule == "ceiling" else "+.1f", unit),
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
