"""What each of a turbine's monitors can see, where its limits lie, and how well it fits."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from windvigil.bundle.monitor_spec import ChartSpec, RunSpec
from windvigil.core.alarms import in_words
from windvigil.core.life_cycle import Level
from windvigil_trainer.reports import Badge, Block, Bullets, Cell, Number, Table, Text
from windvigil_trainer.reports.thermal.findings import MonitorFindings, TurbineFindings
from windvigil_trainer.reports.thermal.wording import Wording

_LEVELS = {
    Level.WATCH: Badge("watch", "watch"),
    Level.WARNING: Badge("warning", "warning"),
    Level.CRITICAL: Badge("critical", "critical"),
}


class _Rule(NamedTuple):
    """`name` is the `rule` of its events. `limit` gives None for a chart without the rule."""

    name: str
    limit: Callable[[ChartSpec, str], str | None]
    meaning: str


def _fast_limit(chart: ChartSpec, unit: str) -> str:
    ends = dict.fromkeys(f"{limit:.1f}" for limit in (min(chart.limits), max(chart.limits)))
    return f"{'±' if chart.two_sided else '+'}{' to '.join(ends)} {unit} × {chart.consecutive}"


def _run(run: RunSpec | None, unit: str, sign: str = "+") -> str | None:
    return f"{run.limit:{sign}.1f} {unit} × {run.rows}" if run else None


_RULES = (
    _Rule(
        "drift",
        lambda chart, unit: f"+{chart.drift.limit:.1f} {unit}" if chart.drift else None,
        "the slow mean of the residuals is over this, and so are the latest residuals.",
    ),
    _Rule(
        "sustained",
        lambda chart, unit: _run(chart.sustained, unit),
        "the residual is over this for hours.",
    ),
    _Rule("consecutive", _fast_limit, "the residual is beyond this. A range follows the power."),
    _Rule(
        "trip",
        lambda chart, _: f"× {chart.trip_rows}" if chart.trip_rows else None,
        "the residual is over the consecutive limit, and then the turbine stops.",
    ),
    _Rule(
        "ceiling",
        lambda chart, unit: _run(chart.ceiling, unit, sign=""),
        "the temperature itself is over this, even while the turbine stands.",
    ),
    _Rule(
        "rise",
        lambda chart, unit: (
            f"{_run(chart.rise, f'{unit}/h')} above {chart.rise.above:.0f}" if chart.rise else None
        ),
        "the temperature climbs this fast. Only the climb above the last figure counts.",
    ),
    _Rule(
        "imbalance",
        lambda chart, unit: _run(chart.imbalance, unit),
        "the hottest phase leads the next by this much.",
    ),
)


def state_of(monitor: MonitorFindings, findings: TurbineFindings) -> Badge:
    """At the end of the period. An alarm can come after the last row that was scored."""
    for alarm in findings.standing:
        if alarm.is_alarm and alarm.raised.monitor == monitor.spec.name:
            return Badge(alarm.severity, alarm.severity)
    if badge := _LEVELS.get(monitor.last_level):
        return badge
    if not len(monitor.trace.time):
        return Badge("neutral", "not scored")
    return Badge("neutral", "sees little") if monitor.doubts else Badge("good", "ok")


def sight(
    findings: TurbineFindings, names: Mapping[str, Cell], wording: Wording
) -> Iterator[Block]:
    headers = ["Monitor", "At the end", "Smallest fault", "Highest drift", "Rows on watch"]
    rows: list[list[Cell]] = []
    remarks = [" ".join(_remarks(monitor)) for monitor in findings.monitors]
    for monitor, remark in zip(findings.monitors, remarks, strict=True):
        spec, trace = monitor.spec, monitor.trace
        drifts = spec.chart.drift is not None and len(trace.time) > 0
        rows.append(
            [
                names[spec.name],
                state_of(monitor, findings),
                Number(spec.smallest_fault(), ".1f", spec.unit),
                Number(float(trace.drift.max()) if drifts else None, "+.1f", spec.unit),
                Number(float((trace.level == Level.WATCH).mean()) if drifts else None, ".0%"),
                len(trace.time),
                *[remark] * any(remarks),
            ]
        )
    caption = (
        "A lasting excess below the smallest fault may raise no alarm. A monitor is on watch while "
        "it drifts towards its limit; that is not an alarm."
    )
    yield Table([*headers, wording.rows_label, *["Take care"] * any(remarks)], rows, caption)
    if findings.unwatched:
        yield Text(f"No monitor watches these temperatures: {', '.join(findings.unwatched)}.")


def _remarks(monitor: MonitorFindings) -> Iterator[str]:
    yield from monitor.doubts
    if sisters := monitor.spec.training.sisters:
        yield f"Its model is borrowed from {', '.join(sisters)}."
    if monitor.history_shifts:
        yield "Its history holds a step or a trend."


def limits(monitors: Sequence[MonitorFindings]) -> Iterator[Block]:
    specs = [monitor.spec for monitor in monitors]
    rules = [rule for rule in _RULES if any(rule.limit(one.chart, one.unit) for one in specs)]
    yield Table(
        ["Monitor", *(rule.name.capitalize() for rule in rules)],
        [
            [in_words(spec.name), *(rule.limit(spec.chart, spec.unit) for rule in rules)]
            for spec in specs
        ],
        "A residual is measured minus expected. × 6 means for six 10-minute rows in a row.",
    )
    yield Bullets(
        [f"{rule.name.capitalize()}: {rule.meaning}" for rule in rules],
        "Any one rule raises an alarm",
    )


def errors(monitors: Sequence[MonitorFindings], wording: Wording) -> Table:
    headers = ["Monitor", "RMSE", "MAE", "MSE", "R²", wording.unused_label]
    rows: list[list[Cell]] = []
    for monitor in monitors:
        unit, metrics, rmse = monitor.spec.unit, monitor.metrics, monitor.metrics.get("rmse")
        reasons = sorted(monitor.not_scored.items(), key=lambda item: -item[1])
        rows.append(
            [
                in_words(monitor.spec.name),
                Number(rmse, unit=unit),
                Number(metrics.get("mae"), unit=unit),
                Number(None if rmse is None else rmse**2),
                Number(metrics.get("r2"), ".3f"),
                ", ".join(f"{n:,} {why.replace('_', ' ')}" for why, n in reasons) or None,
            ]
        )
    return Table(headers, rows, wording.metrics)
