"""Turns each learner's backtest of the test part into figures that can stand side by side."""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.times import DAY
from windvigil_trainer.arrays import Floats, Integers
from windvigil_trainer.evaluation.backtest import ScoredRows, TurbineBacktest
from windvigil_trainer.evaluation.learners.contest import Contest
from windvigil_trainer.evaluation.learners.results import (
    AlarmFigures,
    Candidate,
    Curves,
    MonitorComparison,
)
from windvigil_trainer.evaluation.scoring import score_alarms
from windvigil_trainer.reading import TurbineData
from windvigil_trainer.training.cleaning.filters import clean
from windvigil_trainer.training.metrics import Metrics, regression_metrics
from windvigil_trainer.training.turbine import TrainingTask


def judge_monitor(
    monitor: MonitorSpec,
    contest: Contest,
    backtests: Mapping[str, TurbineBacktest],
    test: TurbineData,
    task: TrainingTask,
) -> MonitorComparison:
    scored = {learner: _scored_rows(result, monitor) for learner, result in backtests.items()}
    common = reduce(np.intersect1d, (rows.time for rows in scored.values()))
    cleaned = _passing_cleaning(common, monitor, test, task)
    time, candidates = test.frame["time"].to_numpy(), []
    for learner, entry in contest.entries[monitor.name].items():
        rows, detail = scored[learner], entry.fitted.detail
        candidates.append(
            Candidate(
                learner=learner,
                searched=entry.searched,
                validation=entry.fitted.record.metrics,
                test=_metrics_at(cleaned, rows),
                rmse_uncleaned=_metrics_at(common, rows)["rmse"],
                rows_scored=len(rows.time),
                alarms=_alarm_figures(backtests[learner], monitor, time),
                model_bytes=entry.model_bytes,
                microseconds_per_row=entry.microseconds_per_row(),
                curves=Curves(
                    detail.training_curve, detail.validation_curve, *_daily_residual(common, rows)
                ),
            )
        )
    return MonitorComparison(
        monitor.name,
        monitor.unit,
        monitor.training.rows,
        len(cleaned),
        candidates,
        *contest.recommendations[monitor.name],
    )


def _scored_rows(backtest: TurbineBacktest, monitor: MonitorSpec) -> ScoredRows:
    return next(m.detail for m in backtest.monitors if m.name == monitor.name and m.detail)


def _passing_cleaning(
    scored: Integers, monitor: MonitorSpec, test: TurbineData, task: TrainingTask
) -> Integers:
    """A model is not wrong for missing a fault, so rows around a logged failure go too."""
    if not len(scored):
        return scored
    time = test.frame["time"].to_numpy()
    present = [name for name in test.signals if test.frame[name].null_count() < len(time)]
    columns = {name: test.frame[name].to_numpy() for name in present}
    # Training drops the rows before a replacement, but those are the machine that the model knows.
    log = [e._replace(replaced=False) for e in task.log if e.component == monitor.component]
    needed = [monitor.target, *monitor.inputs]
    cleaning = clean(task.recipe, time, columns, needed, np.isin(time, scored), log, task.stops)
    kept: Integers = time[cleaning.kept]
    return kept


def _metrics_at(time: Integers, rows: ScoredRows) -> Metrics:
    chosen = np.isin(rows.time, time)
    return regression_metrics(rows.measured[chosen], rows.expected[chosen])


def _daily_residual(time: Integers, rows: ScoredRows) -> tuple[Integers, Floats]:
    residual = (rows.measured - rows.expected)[np.isin(rows.time, time)]
    days, index, counts = np.unique(time // DAY, return_inverse=True, return_counts=True)
    return days, np.bincount(index, residual) / counts


def _alarm_figures(backtest: TurbineBacktest, monitor: MonitorSpec, time: Integers) -> AlarmFigures:
    events = [event for event in backtest.events if event.alarm == monitor.name]
    score = score_alarms(events, time, backtest.log, {monitor.component})
    trials = [t for t in backtest.trials if t.monitor == monitor.name and not t.left_out]
    healthy = score.healthy_years
    return AlarmFigures(
        false_alarms=score.false_alarms,
        false_alarms_per_year=score.false_alarms / score.years if score.years else None,
        healthy_time_in_alarm=score.healthy_years_in_alarm / healthy if healthy else None,
        lead_days=[failure.lead_days for failure in score.failures],
        faults_injected=len(trials),
        faults_found=sum(trial.days is not None for trial in trials),
        faults_alarmed_anyway=sum(trial.anyway for trial in trials),
    )
