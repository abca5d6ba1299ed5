"""The report of `train`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.contract.events import Event
from windvigil.core.alarms import Alarms, Origin, in_words
from windvigil.core.life_cycle import Level
from windvigil.times import parse_time
from windvigil_trainer.reading import LogEntry
from windvigil_trainer.recipes.schema import Recipe
from windvigil_trainer.reports.thermal.findings import (
    Failure,
    Fit,
    MonitorFindings,
    PowerCurve,
    Trace,
    TurbineFindings,
)
from windvigil_trainer.reports.thermal.pages import write_training_page
from windvigil_trainer.reports.thermal.wording import in_a_list
from windvigil_trainer.training.calibration.charting import chart_rows
from windvigil_trainer.training.results import (
    HeldOut,
    MonitorDetail,
    TrainedMonitor,
    TrainedTurbine,
)
from windvigil_trainer.training.selection import ABSENT


def write_training_report(
    path: Path,
    bundle: str,
    recipe: Recipe,
    trained: Sequence[TrainedTurbine],
    failed: Mapping[str, str],
    log: Mapping[str, Sequence[LogEntry]],
) -> None:
    """The turbines were trained with `detail`. `failed` and `log` are by turbine."""
    turbines = [_findings(one, log.get(one.spec.turbine, ())) for one in trained]
    turbines += [TurbineFindings(turbine, notes=[why]) for turbine, why in failed.items()]
    write_training_page(path, turbines, bundle, recipe.name)


def _findings(trained: TrainedTurbine, log: Sequence[LogEntry]) -> TurbineFindings:
    detailed = [(monitor, monitor.detail) for monitor in trained.monitors if monitor.detail]
    monitors, events = [], []
    for each, detail in detailed:
        trace, alarms = chart_held_out(trained.spec.turbine, each.spec, detail.held_out)
        monitors.append(_monitor(each, detail, trace))
        events += alarms
    records = [monitor.spec.training for monitor in monitors]
    times = [parse_time(time) for record in records for time in (record.first, record.last)]
    times += [int(t) for m in monitors for t in (*m.trace.time[:1], *m.trace.time[-1:])]
    first, last = min(times), max(times)
    components = {monitor.spec.component for monitor in monitors}
    absent = [name for name, why in trained.left_out.items() if why.startswith(ABSENT)]
    left_out = [
        f"{in_words(name)} is left out: {why}."
        for name, why in trained.left_out.items()
        if name not in absent
    ]
    if absent:
        left_out.append(f"The data has no temperature for: {in_a_list(absent)}.")
    return TurbineFindings(
        turbine=trained.spec.turbine,
        monitors=monitors,
        period=(first, last),
        power_curve=_power_curve(*detailed[0]),
        events=sorted(events, key=lambda event: event.time),
        failures=[
            Failure(entry.time, entry.component, entry.remark)
            for entry in log
            if entry.failure and entry.component in components and entry.time <= last
        ],
        notes=[*trained.notices, *left_out],
        unwatched=trained.unwatched,
    )


def _monitor(monitor: TrainedMonitor, detail: MonitorDetail, trace: Trace) -> MonitorFindings:
    return MonitorFindings(
        spec=monitor.spec,
        trace=trace,
        metrics=monitor.spec.training.metrics,
        not_scored={reason: rows for reason, rows in monitor.dropped.items() if rows},
        fit=Fit(
            correlation=detail.correlation,
            rounds=range(1, len(detail.training_curve) + 1),
            training_rmse=detail.training_curve,
            validation_rmse=detail.validation_curve,
            importance=detail.importance,
        ),
        doubts=[weakness] if (weakness := monitor.spec.weakness()) else [],
        days_of_history=monitor.days,
        history_shifts=monitor.history_shifts,
    )


def _power_curve(monitor: TrainedMonitor, detail: MonitorDetail) -> PowerCurve | None:
    if detail.wind_speed is None:
        return None
    removed = {name: detail.dropped_by == at for at, name in enumerate(monitor.dropped)}
    caption = (
        f"As cleaned for the {in_words(monitor.spec.name).lower()}. "
        "The table above has the counts of every monitor."
    )
    return PowerCurve(detail.wind_speed, detail.power, removed, caption)


def chart_held_out(turbine: str, spec: MonitorSpec, rows: HeldOut) -> tuple[Trace, list[Event]]:
    """Runs the core's own chart, so the alarms are those that these residuals would raise."""
    charted = chart_rows(spec.chart, rows.time, rows.power, rows.measured, rows.expected)
    alarms = Alarms(Origin("", turbine, None), {})
    for _, (level, finding) in charted.changes:
        at = finding.position
        fields: dict[str, Any] = {
            "time": int(rows.time[at]),
            "rule": finding.rule,
            "measured": float(rows.measured[at]),
            "expected": float(rows.expected[at]),
            "limit": finding.limit,
            "unit": spec.unit,
            "operating_point": {"power": float(rows.power[at])},
            "text": f"{in_words(spec.name)} is beyond its limit on held-out rows",
        }
        if level:
            fields |= {"component": spec.component, "since": finding.since}
            alarms.raise_alarm("component", spec.name, severe=level is Level.CRITICAL, **fields)
        else:
            alarms.clear(spec.name, **fields)
    limit, drift = charted.samples.limit[0], charted.samples.drift[0]
    trace = Trace(rows.time, rows.measured, rows.expected, limit, drift, charted.level[0])
    return trace, alarms.events()
