"""A backtest's figures over all its turbines, in the shape that `--json` prints."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from statistics import median
from typing import Any

from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.times import DAY, ROW_SECONDS, format_time
from windvigil_trainer.evaluation.backtest import MonitorBacktest, TurbineBacktest
from windvigil_trainer.evaluation.injection import (
    LIFELIKE,
    REFERENCE_RAMP,
    Trial,
    has_reference_fault,
)

Figures = dict[str, Any]
_Groups = dict[tuple[object, ...], list[Trial]]

# Below these, a monitor's silence says little. They change no alarm.
_FEWEST_ROWS_SCORED = DAY // ROW_SECONDS
_LEAST_SHARE_SCORED = 0.5
_NOT_RUNNING = ("idle", "warming_up")


def monitor_figures(results: Sequence[TurbineBacktest]) -> list[Figures]:
    return [
        {
            "turbine": result.spec.turbine,
            "monitor": monitor.name,
            "component": spec.component,
            "rows_scored": monitor.rows_scored,
            "not_scored": monitor.not_scored,
            "share_of_running_scored": _share_scored(monitor),
            **monitor.metrics,
            "alarms": sum(alarm.raised.monitor == monitor.name for alarm in result.score.alarms),
            "smallest_fault": spec.smallest_fault(),
            "unit": spec.unit,
            "weakness": spec.weakness(),
            "doubts": list(_doubts(spec, monitor)),
        }
        for result in results
        for spec, monitor in zip(result.spec.monitors, result.monitors, strict=True)
    ]


def _missed_while_running(monitor: MonitorBacktest) -> dict[str, int]:
    return {why: rows for why, rows in monitor.not_scored.items() if why not in _NOT_RUNNING}


def _share_scored(monitor: MonitorBacktest) -> float | None:
    missed = sum(_missed_while_running(monitor).values())
    return _ratio(monitor.rows_scored, monitor.rows_scored + missed)


def _doubts(spec: MonitorSpec, monitor: MonitorBacktest) -> Iterator[str]:
    """Every reason not to take this monitor's silence for health."""
    if weakness := spec.weakness():
        yield weakness
    share, missed = _share_scored(monitor), _missed_while_running(monitor)
    if share is not None and share < _LEAST_SHARE_SCORED:
        why = max(missed, key=missed.__getitem__).replace("_", " ")
        yield f"It scored only {share:.0%} of the running rows; the commonest reason is: {why}."
    elif monitor.rows_scored < _FEWEST_ROWS_SCORED:
        yield f"It scored only {monitor.rows_scored} rows, which is less than a day of running."


def alarm_list(results: Sequence[TurbineBacktest]) -> list[Figures]:
    """One entry an alarm, oldest first. `cleared` is null while it stands."""
    alarms = [
        {
            "id": alarm.raised.id,
            "turbine": result.spec.turbine,
            "component": alarm.raised.component,
            "monitor": alarm.raised.monitor,
            "rule": alarm.raised.rule,
            "severity": alarm.severity,
            "raised": alarm.raised.time,
            "cleared": format_time(alarm.end) if alarm.cleared else None,
            "days": (alarm.end - alarm.start) / DAY,
            "verdict": result.score.verdicts[alarm.raised.id],
            "text": alarm.raised.text,
        }
        for result in results
        for alarm in result.score.alarms
    ]
    return sorted(alarms, key=lambda alarm: str(alarm["raised"]))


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
    """`ramps` pools the bearings' reference ramps, and `faults` has every ramp and step.

    `lifelike` has each monitor's ladder over all turbines, and `lifelike_by_turbine` on each.
    """
    ramps: list[Trial] = []
    plain: _Groups = defaultdict(list)
    ladders: _Groups = defaultdict(list)
    own_ladders: _Groups = defaultdict(list)
    for result in results:
        turbine = result.spec.turbine
        bearings = {m.name for m in result.spec.monitors if has_reference_fault(m)}
        for trial in result.trials:
            if trial.fault == LIFELIKE:
                ladders[trial.monitor, trial.phases, trial.unit].append(trial)
                own_ladders[turbine, trial.monitor, trial.phases, trial.unit].append(trial)
                continue
            plain[turbine, trial.monitor, trial.fault.shape, trial.size, trial.unit].append(trial)
            if trial.fault == REFERENCE_RAMP and trial.monitor in bearings:
                ramps.append(trial)
    return {
        "ramps": pool_trials(ramps),
        "faults": [
            _named(key, "turbine", "monitor", "shape", "size", "unit") | pool_trials(trials)
            for key, trials in plain.items()
        ],
        "lifelike": [
            _named(key, "monitor", "phases", "unit") | _ladder(trials)
            for key, trials in ladders.items()
        ],
        "lifelike_by_turbine": [
            _named(key, "turbine", "monitor", "phases", "unit") | _ladder(trials)
            for key, trials in own_ladders.items()
        ],
    }


def pool_trials(trials: Sequence[Trial]) -> Figures:
    fair = [trial for trial in trials if not trial.left_out]
    days = [trial.days for trial in fair if trial.days is not None]
    return {
        "trials": len(fair),
        "left_out": len(trials) - len(fair),
        "found": len(days),
        "share_found": _ratio(len(days), len(fair)),
        "median_days": median(days) if days else None,
        "alarmed_anyway": sum(trial.anyway for trial in fair),
    }


def _ladder(trials: Sequence[Trial]) -> Figures:
    """A size is null where not even the largest was found that often."""
    fair = [trial for trial in trials if not trial.left_out]
    sizes = sorted(trial.size for trial in fair if trial.days is not None)

    def found_in(tenths: int) -> float | None:
        needed = math.ceil(len(fair) * tenths / 10)
        return sizes[needed - 1] if 0 < needed <= len(sizes) else None

    return {
        "trials": len(fair),
        "left_out": len(trials) - len(fair),
        "size_found_5_in_10": found_in(5),
        "size_found_9_in_10": found_in(9),
        "smallest_sizes_found": sizes,
        "never_found": len(fair) - len(sizes),
    }


def _named(values: Iterable[object], *names: str) -> Figures:
    return dict(zip(names, values, strict=True))


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
