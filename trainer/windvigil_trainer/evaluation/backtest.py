"""Runs the agent's core over one turbine's history, starting cold as a new agent would."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from windvigil.bundle.archive import Bundle
from windvigil.bundle.manifest import TurbineSpec
from windvigil.contract.events import Event
from windvigil.core.order import LONGEST_TRUSTED_STEP
from windvigil.core.rows import Batch
from windvigil.detectors.thermal.scores import Scores
from windvigil.detectors.turbine import TurbineScorer
from windvigil.errors import InputError
from windvigil.times import parse_time
from windvigil_trainer.arrays import Floats, Integers
from windvigil_trainer.evaluation.injection import Fault, Trial, inject_faults
from windvigil_trainer.evaluation.scoring import AlarmScore, score_alarms
from windvigil_trainer.reading import LogEntry, TurbineData, TurbineSource
from windvigil_trainer.training.metrics import Metrics, regression_metrics

ROWS_AT_A_TIME = 2048


@dataclass(frozen=True, slots=True)
class BacktestTask:
    """`log` is this turbine's. `detail` keeps every scored row, for plots and comparisons."""

    bundle: Path
    source: TurbineSource
    start: int | None = None
    end: int | None = None
    log: tuple[LogEntry, ...] = ()
    faults: tuple[Fault, ...] = ()
    site: str = "default"
    detail: bool = False


@dataclass(frozen=True, slots=True)
class ScoredRows:
    time: Integers
    measured: Floats
    expected: Floats
    limit: Floats
    drift: Floats
    level: Integers  # 0 ok, 1 watch, 2 warning, 3 critical.


@dataclass(frozen=True, slots=True)
class MonitorBacktest:
    name: str
    rows_scored: int
    not_scored: dict[str, int]
    metrics: Metrics
    detail: ScoredRows | None


@dataclass(frozen=True, slots=True)
class TurbineBacktest:
    """`power_curve` is (wind speed, power) of every row, kept with the detail."""

    spec: TurbineSpec
    first: int
    last: int
    rows: int
    events: list[Event]
    monitors: list[MonitorBacktest]
    score: AlarmScore
    log: tuple[LogEntry, ...]
    trials: list[Trial]
    notices: list[str]
    power_curve: tuple[Floats, Floats] | None = field(default=None, repr=False)


def backtest_turbine(task: BacktestTask) -> TurbineBacktest:
    with Bundle.open(task.bundle) as bundle:
        scorer = TurbineScorer.load(bundle, task.source.turbine, task.site)
    return backtest_on(scorer, task.source.load(scorer.signals, task.start, task.end), task)


def backtest_on(scorer: TurbineScorer, data: TurbineData, task: BacktestTask) -> TurbineBacktest:
    if data.frame.is_empty():
        raise InputError("there are no rows in that period. Widen --from and --until.")
    events, scores = score_history(scorer, data)
    time, spec = data.frame["time"].to_numpy(), scorer.spec
    curve = None
    if task.detail and {"wind_speed", "power"} <= set(data.signals):
        curve = (data.frame["wind_speed"].to_numpy(), data.frame["power"].to_numpy())
    return TurbineBacktest(
        spec=spec,
        first=int(time[0]),
        last=int(time[-1]),
        rows=len(time),
        events=events,
        monitors=[_gather(m.name, scores[m.name], task.detail) for m in spec.monitors],
        score=score_alarms(events, time, task.log, {m.component for m in spec.monitors}),
        log=task.log,
        trials=list(inject_faults(scorer, as_batch(data), task.log, task.faults))
        if task.faults
        else [],
        notices=data.notices + list(_cautions(spec, data, time)),
        power_curve=curve,
    )


def as_batch(data: TurbineData) -> Batch:
    columns = {name: data.frame[name].to_numpy() for name in data.signals}
    return Batch(data.frame["time"].to_numpy(), columns)


def score_history(
    scorer: TurbineScorer, data: TurbineData
) -> tuple[list[Event], dict[str, list[Scores]]]:
    state = scorer.new_state()
    events: list[Event] = []
    scores: dict[str, list[Scores]] = {monitor.name: [] for monitor in scorer.spec.monitors}
    batch = as_batch(data)
    # A gateway holds a row that follows a gap until the next one confirms its time.
    if len(batch) > 1 and batch.time[-1] - batch.time[-2] > LONGEST_TRUSTED_STEP:
        batch = batch[:-1]
    for start in range(0, len(batch), ROWS_AT_A_TIME):
        step = scorer.score(state, batch[start : start + ROWS_AT_A_TIME])
        events += step.events
        for name, scored in step.scores.items():
            scores[name].append(scored)
    return events, scores


def _gather(name: str, batches: list[Scores], detail: bool) -> MonitorBacktest:
    scored = ScoredRows(
        time=np.concatenate([batch.time for batch in batches]),
        measured=np.concatenate([batch.measured for batch in batches]),
        expected=np.concatenate([batch.expected for batch in batches]),
        limit=np.concatenate([batch.limit for batch in batches]),
        drift=np.concatenate([batch.drift for batch in batches]),
        level=np.concatenate([batch.level for batch in batches]),
    )
    not_scored = sum((Counter(batch.not_scored) for batch in batches), Counter[str]())
    return MonitorBacktest(
        name=name,
        rows_scored=len(scored.time),
        not_scored=dict(sorted(not_scored.items())),
        metrics=regression_metrics(scored.measured, scored.expected),
        detail=scored if detail else None,
    )


def _cautions(spec: TurbineSpec, data: TurbineData, time: Integers) -> Iterator[str]:
    if absent := [name for name in spec.signals() if name not in data.signals]:
        yield f"{spec.turbine}: the data has no {', '.join(absent)}, which the bundle needs."
    for training in (monitor.training for monitor in spec.monitors):
        if np.any((time >= parse_time(training.first)) & (time <= parse_time(training.last))):
            yield (
                f"{spec.turbine}: the period overlaps the training period (to {training.last}), "
                "which flatters the result. Pass --from."
            )
            return
