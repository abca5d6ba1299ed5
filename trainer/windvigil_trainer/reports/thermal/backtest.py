"""The report of `backtest`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil_trainer.evaluation.backtest import MonitorBacktest, ScoredRows, TurbineBacktest
from windvigil_trainer.evaluation.totals import Figures
from windvigil_trainer.reports.thermal.findings import (
    Failure,
    Fit,
    MonitorFindings,
    PowerCurve,
    Trace,
    TurbineFindings,
)
from windvigil_trainer.reports.thermal.pages import write_backtest_page
from windvigil_trainer.reports.thermal.scores import score_sections


def write_backtest_report(
    path: Path, figures: Figures, results: Sequence[TurbineBacktest], with_log: bool
) -> None:
    """`figures` is what `--json` prints, and the results were made with `detail`."""
    doubts = {(one["turbine"], one["monitor"]): one["doubts"] for one in figures["monitors"]}
    turbines = [_findings(result, doubts, with_log) for result in results]
    scored = {findings.turbine for findings in turbines}
    turbines += [
        TurbineFindings(turbine, notes=[why])
        for turbine, why in figures["failed"].items()
        if turbine not in scored
    ]
    write_backtest_page(path, turbines, figures["bundle"], list(score_sections(figures, with_log)))


def _findings(
    result: TurbineBacktest, doubts: Mapping[tuple[str, str], list[str]], with_log: bool
) -> TurbineFindings:
    verdicts = result.score.verdicts if with_log else {}
    return TurbineFindings(
        turbine=result.spec.turbine,
        monitors=[
            _monitor(spec, monitor, monitor.detail, doubts[result.spec.turbine, spec.name])
            for spec, monitor in zip(result.spec.monitors, result.monitors, strict=True)
            if monitor.detail
        ],
        period=(result.first, result.last),
        power_curve=_power_curve(result),
        events=result.events,
        failures=[
            Failure(
                one.entry.time,
                one.entry.component,
                one.entry.remark,
                "missed" if one.lead_days is None else "found",
                one.lead_days,
            )
            for one in result.score.failures
        ],
        alarm_outcomes={alarm: verdict.replace("_", " ") for alarm, verdict in verdicts.items()},
        notes=result.notices,
    )


def _monitor(
    spec: MonitorSpec, monitor: MonitorBacktest, rows: ScoredRows, doubts: list[str]
) -> MonitorFindings:
    trace = Trace(rows.time, rows.measured, rows.expected, rows.limit, rows.drift, rows.level)
    if np.any(np.diff(rows.time) < 0):  # The core went back after a wrong clock.
        trace = trace.only(np.argsort(rows.time))
    return MonitorFindings(spec, trace, monitor.metrics, monitor.not_scored, _fit(spec), doubts)


def _fit(spec: MonitorSpec) -> Fit | None:
    if (kept := spec.training.fit) is None:
        return None
    correlation = np.array(kept.correlation, dtype=np.float64)
    return Fit(correlation, kept.rounds, kept.training_rmse, kept.validation_rmse, kept.importance)


def _power_curve(result: TurbineBacktest) -> PowerCurve | None:
    if result.power_curve is None:
        return None
    wind, power = result.power_curve
    gate = result.spec.gate
    idle = power <= gate.min_power_kw
    removed = {f"power up to {gate.min_power_kw:g} kW": idle}
    if gate.min_wind_speed is not None:
        removed[f"wind under {gate.min_wind_speed:g} m/s"] = ~idle & (wind < gate.min_wind_speed)
    caption = "Rows that pass may still go unscored, as while warming up; the table has the counts."
    return PowerCurve(wind, power, removed, caption)
