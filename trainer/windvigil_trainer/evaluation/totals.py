"""A backtest's figures over all its turbines, in the shape that `--json` prints."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import median
from typing import Any

from windvigil.times import format_time
from windvigil_trainer.evaluation.backtest import TurbineBacktest
from windvigil_trainer.evaluation.injection import REFERENCE_RAMP, Trial

Figures = dict[str, Any]


def monitor_figures(results: Sequence[TurbineBacktest]) -> list[Figures]:
    return [
        {
            "turbine": result.spec.turbine,
            "monitor": monitor.name,
            "rows_scored": monitor.rows_scored,
            "not_scored": monitor.not_scored,
            **monitor.metrics,
            "alarms": sum(e.type == "raised" and e.alarm == monitor.name for e in result.events),
        }
        for result in results
        for monitor in result.monitors
    ]


def alarm_figures(results: Sequence[TurbineBacktest]) -> Figures:
    """Without a log, every alarm counts as false."""
    scores = [result.score for result in results]
    years, healthy = sum(s.years for s in scores), sum(s.healthy_years for s in scores)
    verdicts = [verdict for score in scores for verdict in score.verdicts.values()]
    raised = [e.kind for result in results for e in result.events if e.type == "raised"]
    failures = [
        {
            "turbine": result.spec.turbine,
            "component": outcome.entry.component,
            "time": format_time(outcome.entry.time),
            "remark": outcome.entry.remark,
            "found": outcome.lead_days is not None,
            "lead_days": outcome.lead_days,
            "chance_at_random": outcome.chance,
        }
        for result in results
        for outcome in result.score.failures
    ]
    return {
        "turbine_years": years,
        "alarms": len(verdicts),
        "true_alarms": verdicts.count("true"),
        "false_alarms": verdicts.count("false"),
        "not_counted": verdicts.count("not_counted"),
        "false_alarms_per_turbine_year": _ratio(verdicts.count("false"), years),
        "healthy_time_in_alarm": _ratio(sum(s.healthy_years_in_alarm for s in scores), healthy),
        "failures": failures,
        "failures_found": sum(
            outcome.lead_days is not None for s in scores for outcome in s.failures
        ),
        "failures_found_at_random": sum(outcome.chance for s in scores for outcome in s.failures),
        "events_per_turbine_year": {
            kind: _ratio(raised.count(kind), years) for kind in ("sensor", "model", "data")
        },
    }


def injection_figures(results: Sequence[TurbineBacktest]) -> Figures:
    """`ramps` pools the reference ramp over all monitors; `faults` has each monitor and size."""
    grouped: dict[tuple[str, str, str, float, str], list[Trial]] = defaultdict(list)
    for result in results:
        for trial in result.trials:
            key = (result.spec.turbine, trial.monitor, trial.fault.shape, trial.size, trial.unit)
            grouped[key].append(trial)
    names = ("turbine", "monitor", "shape", "size", "unit")
    ramps = [t for result in results for t in result.trials if t.fault == REFERENCE_RAMP]
    return {
        "ramps": _pool(ramps),
        "faults": [dict(zip(names, key, strict=True)) | _pool(t) for key, t in grouped.items()],
    }


def _pool(trials: Sequence[Trial]) -> Figures:
    days = [trial.days for trial in trials if trial.days is not None]
    return {
        "trials": len(trials),
        "found": len(days),
        "share_found": _ratio(len(days), len(trials)),
        "median_days": median(days) if days else None,
        "alarmed_anyway": sum(trial.anyway for trial in trials),
    }


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
