"""Each turbine's own section: its tables, and the pictures of each monitor."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from windvigil.core.alarms import in_words
from windvigil.terminal import notice
from windvigil.times import DAY, parse_time
from windvigil_trainer.reports import (
    Badge,
    Block,
    Bullets,
    Facts,
    Gallery,
    Number,
    Picture,
    Section,
    Text,
    Verdict,
)
from windvigil_trainer.reports.thermal import model_plots, tables
from windvigil_trainer.reports.thermal.control_chart import ControlChart
from windvigil_trainer.reports.thermal.findings import MonitorFindings, TurbineFindings
from windvigil_trainer.reports.thermal.verdicts import Judged
from windvigil_trainer.reports.thermal.wording import Wording

# Drawing takes seconds a turbine, and its pictures weigh about a megabyte.
MOST_DRAWN = 8
_MOST_UNFOLDED = 3
_MOST_CLOSE_UPS = 2
_BEFORE, _AFTER = 35 * DAY, 10 * DAY


def turbine_sections(judged: Sequence[Judged], wording: Wording) -> Iterator[Block]:
    """`judged` is in order of urgency, and the first turbines get the pictures."""
    drawn = [each.findings.turbine for each in judged if each.findings.monitors][:MOST_DRAWN]
    for each in judged:
        findings = each.findings
        blocks: list[Block] = [Verdict(each.badge.level, each.badge.text, each.text)]
        if findings.notes and findings.monitors:
            blocks.append(Bullets(findings.notes))
        blocks += tables.turbine_tables(findings, wording, findings.turbine in drawn)
        if findings.turbine in drawn:
            number = drawn.index(findings.turbine) + 1
            notice(f"Drawing {findings.turbine} ({number} of {len(drawn)})")
            blocks += _pictures(findings, wording)
        elif findings.monitors:
            blocks.append(
                Text(
                    f"Only the first {MOST_DRAWN} turbines are drawn. For this one's pictures, "
                    f"run the command again with --turbine {findings.turbine}."
                )
            )
        folded = len(judged) > _MOST_UNFOLDED and each is not judged[0]
        yield Section(findings.turbine, blocks, each.badge, folded, key=findings.turbine)


def _pictures(findings: TurbineFindings, wording: Wording) -> Iterator[Block]:
    if curve := findings.power_curve:
        yield model_plots.power_curve(wording.power_curve, curve, wording.removed)
    else:
        yield Text("There is no power curve, because the data lacks wind speed or power.")
    alarms = Counter(alarm.raised.monitor for alarm in findings.alarms)
    for monitor in sorted(findings.monitors, key=lambda one: one.spec.name not in alarms):
        name = monitor.spec.name
        blocks = list(_monitor_blocks(findings, monitor, wording))
        badge = Badge("warning", tables.counted(alarms[name], "alarm")) if alarms[name] else None
        yield Section(in_words(name), blocks, badge, folded=False)


def _monitor_blocks(
    findings: TurbineFindings, monitor: MonitorFindings, wording: Wording
) -> Iterator[Block]:
    spec, trace = monitor.spec, monitor.trace
    yield Facts(
        {
            "Learner": spec.model.learner,
            "Trained on": f"{spec.training.first[:10]} to {spec.training.last[:10]}",
            "Training rows": spec.training.rows,
            "RMSE": Number(monitor.metrics.get("rmse"), unit=spec.unit),
            "R²": Number(monitor.metrics.get("r2"), ".3f"),
        }
    )
    pictures = []
    if fit := monitor.fit:
        signals = [*spec.inputs, spec.target]
        pictures.append(model_plots.correlation_matrix(signals, fit.correlation))
        if fit.rounds:
            pictures.append(model_plots.learning_curve(fit, spec))
        pictures.append(model_plots.feature_importance(fit.importance, spec.unit))
    if len(trace.time):
        pictures.append(
            model_plots.predicted_against_measured(
                trace.measured, trace.expected, spec.unit, wording.rows_judged
            )
        )
    for first in range(0, len(pictures), 2):
        yield Gallery(pictures[first : first + 2])
    if len(trace.time):
        yield from _charts(findings, monitor, wording)
    else:
        yield Text("No row was scored, so there is no control chart.")


def _charts(
    findings: TurbineFindings, monitor: MonitorFindings, wording: Wording
) -> Iterator[Picture]:
    spec, trace = monitor.spec, monitor.trace
    concerns = {spec.name, spec.target, *spec.inputs}
    episodes = [
        episode
        for episode in findings.episodes
        if episode.raised.monitor in concerns
        or (episode.raised.component is None and episode.raised.kind in ("data", "model"))
    ]
    failures = [one.time for one in findings.failures if one.component == spec.component]
    trained = parse_time(spec.training.first), parse_time(spec.training.last)
    chart = ControlChart(
        trace,
        spec.chart,
        spec.unit,
        episodes,
        failures,
        trained if wording.marks_training else None,
    )
    start, end = findings.period or (int(trace.time[0]), int(trace.time[-1]))
    rule = f"An alarm takes {spec.chart.consecutive} rows in a row outside a limit."
    name = f"{findings.turbine}, {in_words(spec.name).lower()}"
    whole = chart.picture(f"Control chart: {name}", start, end, f"{wording.rows_judged} {rule}")
    yield replace(whole, key=tables.chart_key(findings.turbine, spec.name))
    if end - start < 2 * (_BEFORE + _AFTER):
        return
    alarms = sorted(
        (episode for episode in episodes if episode.is_alarm),
        key=lambda alarm: (alarm.escalated is None, alarm.cleared is not None, -alarm.start),
    )
    moments = [(time, "failure logged") for time in reversed(failures)]
    moments += [(alarm.start, "alarm raised") for alarm in alarms[:1]]
    shown: list[tuple[int, int]] = []
    for time, what in moments:
        first, last = max(time - _BEFORE, start), min(time + _AFTER, end)
        covered = any(low <= time <= high for low, high in shown)
        if len(shown) < _MOST_CLOSE_UPS and not covered and len(trace.between(first, last).time):
            shown.append((first, last))
            yield chart.picture(f"Close-up: the {what} on {tables.day(time)}", first, last)
