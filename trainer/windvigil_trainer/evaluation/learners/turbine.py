"""Compares the learners on one turbine: the unit of work that a fleet is divided into."""

from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from windvigil.core.alarms import Origin
from windvigil.detectors.turbine import TurbineScorer
from windvigil.errors import InputError
from windvigil.terminal import notice
from windvigil.times import format_time
from windvigil_trainer.evaluation.backtest import BacktestTask, TurbineBacktest, backtest_on
from windvigil_trainer.evaluation.injection import FAULT_DAYS, REFERENCE_RAMP
from windvigil_trainer.evaluation.learners.contest import hold_contest
from windvigil_trainer.evaluation.learners.judging import judge_monitor
from windvigil_trainer.evaluation.learners.results import MonitorComparison, TurbineComparison
from windvigil_trainer.reading import LogEntry, Stop, TurbineData, TurbineSource
from windvigil_trainer.recipes.model_settings import LEARNERS, LearnerName
from windvigil_trainer.recipes.schema import Recipe
from windvigil_trainer.training.results import TrainedTurbine
from windvigil_trainer.training.turbine import TrainingTask

TEST_SHARE = 0.3


@dataclass(frozen=True, slots=True)
class ComparisonTask:
    """`log` and `stops` are this turbine's. Without `test_from`, the last rows are the test."""

    source: TurbineSource
    recipe: Recipe
    learners: tuple[LearnerName, ...] = LEARNERS
    start: int | None = None
    test_from: int | None = None
    end: int | None = None
    log: tuple[LogEntry, ...] = ()
    stops: tuple[Stop, ...] = ()


def compare_turbine(task: ComparisonTask) -> TurbineComparison:
    data = task.source.load(task.recipe.signals(), task.start, task.end)
    test_from = _start_of_test(data, task.test_from)
    earlier = replace(data, frame=data.frame.filter(pl.col("time") < test_from))
    test = replace(data, frame=data.frame.filter(pl.col("time") >= test_from))
    training = TrainingTask(task.source, task.recipe, task.start, test_from, task.log, task.stops)
    contest = hold_contest(earlier, training, task.learners)
    backtests = {
        learner: _backtest(learner, trained, test, task)
        for learner, trained in contest.by_learner.items()
    }
    winners = contest.winners
    monitors = [judge_monitor(m, contest, backtests, test, training) for m in winners.spec.monitors]
    return TurbineComparison(
        spec=winners.spec,
        parts=winners.parts,
        first=data.frame["time"][0],
        test_from=test_from,
        last=data.frame["time"][-1],
        monitors=monitors,
        left_out=winners.left_out,
        notices=winners.notices + [f"{data.turbine}: {text}" for text in _cautions(monitors)],
    )


def _start_of_test(data: TurbineData, asked: int | None) -> int:
    time = data.frame["time"]
    if len(time) < 2:
        raise InputError("there are too few rows in that period. Widen --from and --until.")
    if asked is None:
        return int(time[round((1 - TEST_SHARE) * len(time))])
    if not time[0] < asked <= time[-1]:
        raise InputError(
            f"--test-from {format_time(asked)} leaves nothing to "
            f"{'train' if asked <= time[0] else 'test'} on. "
            f"Choose a time between {format_time(time[0])} and {format_time(time[-1])}."
        )
    return asked


def _backtest(
    learner: str, trained: TrainedTurbine, test: TurbineData, task: ComparisonTask
) -> TurbineBacktest:
    notice(f"{test.turbine}: testing {learner}")
    scorer = TurbineScorer(trained.spec, trained.parts, Origin("default", test.turbine, learner))
    # The scorer is built already, so the task's bundle is never opened.
    how = BacktestTask(Path(), task.source, log=task.log, faults=(REFERENCE_RAMP,), detail=True)
    return backtest_on(scorer, test, how)


def _cautions(monitors: list[MonitorComparison]) -> list[str]:
    cautions = []
    if untested := [monitor.name for monitor in monitors if not monitor.test_rows]:
        cautions.append(
            f"the test part has no clean row for {', '.join(untested)}. Move --test-from."
        )
    if not any(c.alarms.faults_injected for monitor in monitors for c in monitor.candidates):
        cautions.append(
            f"no fault was injected: that takes {FAULT_DAYS} days in the test part, "
            "away from logged failures."
        )
    return cautions
