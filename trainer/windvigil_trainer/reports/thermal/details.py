"""Each turbine's own section. What an operator needs is open, and the rest is folded."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import Enum, auto

from windvigil.core.alarms import in_words
from windvigil.core.life_cycle import Level
from windvigil.terminal import notice
from windvigil.times import DAY, parse_time
from windvigil_trainer.reports import (
    Block,
    Bullets,
    Cell,
    Facts,
    Gallery,
    Link,
    Picture,
    Section,
    Text,
    Verdict,
)
from windvigil_trainer.reports.thermal import model_plots, monitor_tables
from windvigil_trainer.reports.thermal.control_chart import ControlChart
from windvigil_trainer.reports.thermal.event_tables import event_tables
from windvigil_trainer.reports.thermal.findings import MonitorFindings, TurbineFindings
from windvigil_trainer.reports.thermal.response import what_to_do
from windvigil_trainer.reports.thermal.verdicts import Judged
from windvigil_trainer.reports.thermal.wording import Wording, day

# All the pictures of one monitor take about a second to draw, and weigh 200 kB.
_MOST_MONITORS_IN_FULL = 33
_MOST_TURBINES_CHARTED = 20
_MOST_UNFOLDED = 3
_MOST_CLOSE_UPS = 2
_BEFORE, _AFTER = 35 * DAY, 10 * DAY


class _Drawn(Enum):
    IN_FULL = auto()
    ONE_CHART = auto()
    NOT = auto()


def turbine_sections(
    judged: Sequence[Judged], wording: Wording
) -> tuple[list[Section], list[Section]]:
    """Those to show first, and a large fleet's quiet ones. `judged` is in order of urgency."""
    first: list[Section] = []
    quiet: list[Section] = []
    is_large = len(judged) > _MOST_UNFOLDED
    for each, drawn in zip(judged, _drawing_plan(judged), strict=True):
        turbine = each.findings.turbine
        if drawn is not _Drawn.NOT:
            notice(f"Drawing {turbine}")
        verdict = Verdict(each.badge.level, each.badge.text, each.text)
        folded = is_large and each is not judged[0]
        content = [verdict, *_content(each.findings, wording, drawn)]
        section = Section(turbine, content, each.badge, folded, key=turbine)
        is_quiet = each.badge.level == "good" and not each.findings.alarms
        (quiet if folded and is_quiet else first).append(section)
    return first, quiet


def _drawing_plan(judged: Sequence[Judged]) -> Iterator[_Drawn]:
    is_small = sum(len(each.findings.monitors) for each in judged) <= _MOST_MONITORS_IN_FULL
    place = 0
    for each in judged:
        place += bool(each.findings.monitors)
        if not each.findings.monitors:
            yield _Drawn.NOT
        elif is_small or place == 1:
            yield _Drawn.IN_FULL
        else:
            yield _Drawn.ONE_CHART if place <= _MOST_TURBINES_CHARTED else _Drawn.NOT


def _content(findings: TurbineFindings, wording: Wording, drawn: _Drawn) -> Iterator[Block]:
    if not findings.monitors:
        return
    ranked, in_full = _by_concern(findings), drawn is _Drawn.IN_FULL
    charted = ranked if in_full else ranked[: drawn is _Drawn.ONE_CHART]
    charts = [_charts(findings, monitor, wording, in_full) for monitor in charted]
    alarmed = {alarm.raised.monitor for alarm in findings.standing if alarm.is_alarm}
    shown = min(max(len(alarmed), 1), _MOST_UNFOLDED)
    yield from (whole for whole, *_ in charts[:shown])
    yield from what_to_do(findings)
    yield from (close_up for _, *close_ups in charts[:shown] for close_up in close_ups)

    names: dict[str, Cell] = {m.spec.name: in_words(m.spec.name) for m in findings.monitors}
    for name in (monitor.spec.name for monitor in charted):
        names[name] = Link(in_words(name), _chart_key(findings.turbine, name))
    yield from event_tables(findings, names, wording)
    sight = list(monitor_tables.sight(findings, names, wording))
    if findings.notes:
        sight.append(Bullets(findings.notes, "Notes"))
    yield Section("What each monitor can see", sight)
    if others := [picture for pictures in charts[shown:] for picture in pictures]:
        yield Section("Control charts of the other monitors", others, folded=True)
    yield Section("Rules and limits", list(monitor_tables.limits(findings.monitors)), folded=True)
    fit: list[Block] = [monitor_tables.errors(findings.monitors, wording)]
    if in_full:
        fit += _fit_pictures(findings, wording)
    yield Section("How the models fit", fit, folded=True)
    if not in_full:
        yield Text(
            "To keep this page small, only the first turbine has all its pictures. For this "
            f"one's, run the command again with --turbine {findings.turbine}."
        )


def _by_concern(findings: TurbineFindings) -> list[MonitorFindings]:
    """The monitors that have something to chart, the most worrying first."""
    failed = {failure.component for failure in findings.failures}

    def concern(monitor: MonitorFindings) -> tuple[float, ...]:
        alarms = [one for one in findings.alarms if one.raised.monitor == monitor.spec.name]
        standing = [one for one in alarms if one.cleared is None]
        has_failed = monitor.spec.component in failed
        return (
            any(one.escalated for one in standing),
            bool(standing),
            has_failed and bool(alarms),
            has_failed,
            bool(alarms),
            monitor.last_level >= Level.WATCH,
            bool(monitor.doubts) or monitor.history_shifts,
            monitor.nearness,
        )

    alarmed = {alarm.raised.monitor for alarm in findings.alarms}
    monitors = (m for m in findings.monitors if len(m.trace.time) or m.spec.name in alarmed)
    return sorted(monitors, key=concern, reverse=True)


def _chart_key(turbine: str, monitor: str) -> str:
    return f"{turbine}\n{monitor}"


def _fit_pictures(findings: TurbineFindings, wording: Wording) -> Iterator[Block]:
    if curve := findings.power_curve:
        yield model_plots.power_curve(wording.power_curve, curve, wording.removed)
    else:
        yield Text("There is no power curve, because the data lacks wind speed or power.")
    for monitor in findings.monitors:
        yield Section(in_words(monitor.spec.name), list(_model(monitor, wording)), folded=True)


def _model(monitor: MonitorFindings, wording: Wording) -> Iterator[Block]:
    spec, trace = monitor.spec, monitor.trace
    yield Facts(
        {
            "Learner": spec.model.learner,
            "Trained on": f"{spec.training.first[:10]} to {spec.training.last[:10]}",
            "Training rows": spec.training.rows,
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


def _charts(
    findings: TurbineFindings, monitor: MonitorFindings, wording: Wording, close_ups: bool
) -> list[Picture]:
    """The whole period, and then any close-ups."""
    spec, trace = monitor.spec, monitor.trace
    signals = {*spec.targets(), *spec.inputs}
    episodes = [
        episode
        for episode in findings.episodes
        if episode.raised.monitor == spec.name
        or (not episode.is_alarm and episode.raised.monitor in signals)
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
    if len(trace.time) and spec.training.sisters and not wording.marks_training:
        start = int(trace.time[0])  # What came before was another part's history.
    name = f"{findings.turbine}, {in_words(spec.name).lower()}"
    sight = f"A fault below {spec.smallest_fault():.1f} {spec.unit} would not show."
    whole = chart.picture(f"Control chart: {name}", start, end, f"{wording.rows_judged} {sight}")
    pictures = [replace(whole, key=_chart_key(findings.turbine, spec.name))]
    if not close_ups or end - start < 2 * (_BEFORE + _AFTER):
        return pictures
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
        if len(shown) < _MOST_CLOSE_UPS and not covered and len(trace.between(first, time).time):
            shown.append((first, last))
            title = f"Close-up: {name}, the {what} on {day(time)}"
            pictures.append(chart.picture(title, first, last))
    return pictures
