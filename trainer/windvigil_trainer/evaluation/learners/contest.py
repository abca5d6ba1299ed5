"""Fits every learner on one preparation of a turbine's training part."""

import statistics
import time
from dataclasses import dataclass, field, replace
from functools import partial

from windvigil.core.predictor import Predictor
from windvigil.terminal import notice
from windvigil_trainer.evaluation.learners.results import (
    Contender,
    Recommendation,
    recommend,
)
from windvigil_trainer.reading import TurbineData
from windvigil_trainer.recipes.model_settings import LearnerName
from windvigil_trainer.training.fitting.learner import Examples, Fit, Learner
from windvigil_trainer.training.fitting.learners import make_learner
from windvigil_trainer.training.monitor import FittedMonitor, fit_monitor
from windvigil_trainer.training.preparation import MonitorRows
from windvigil_trainer.training.results import TrainedTurbine
from windvigil_trainer.training.turbine import TrainingTask, prepare_task, train_prepared

_TIMED_CALLS = 200


@dataclass(frozen=True, slots=True)
class Entry:
    """One learner's model of one monitor."""

    fitted: FittedMonitor
    searched: dict[str, float]

    @property
    def model_bytes(self) -> int:
        return len(self.fitted.parts.part(self.fitted.model.part))

    def microseconds_per_row(self) -> float:
        """One row a call, as on a gateway. The median ignores the machine's other work."""
        model, parts = self.fitted.model, self.fitted.parts
        predictor, rows = Predictor(model, parts), parts.array(model.test_inputs)
        durations = []
        for call in range(_TIMED_CALLS):
            started = time.perf_counter()
            predictor.predict(rows[call % len(rows)])
            durations.append(time.perf_counter() - started)
        return 1e6 * statistics.median(durations)


@dataclass(frozen=True, slots=True)
class Contest:
    """`entries` is by monitor, then learner. `winners` has each monitor's recommended model."""

    entries: dict[str, dict[str, Entry]]
    by_learner: dict[str, TrainedTurbine]
    recommendations: dict[str, Recommendation]
    winners: TrainedTurbine


@dataclass(slots=True)
class _Watched:
    """Keeps what the search chose for the latest fit, which is the one that goes in the bundle."""

    learner: Learner
    searched: dict[str, float] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.learner.name

    @property
    def window(self) -> int:
        return self.learner.window

    def fit(self, training: Examples, validation: Examples | None) -> Fit:
        fit = self.learner.fit(training, validation)
        self.searched = fit.searched
        return fit


def hold_contest(data: TurbineData, task: TrainingTask, names: tuple[LearnerName, ...]) -> Contest:
    """Rows are those at which the longest window is full, so that all learners get the same."""
    # Each learner stands for itself, even where the recipe would keep only its linear part.
    model = task.recipe.model.model_copy(update={"least_gain_over_linear": None})
    task = replace(task, recipe=task.recipe.model_copy(update={"model": model}))
    learners = [_Watched(make_learner(task.recipe.model, task.recipe.seed, name)) for name in names]
    prepared = prepare_task(data, task, max(learner.window for learner in learners))
    entries: dict[str, dict[str, Entry]] = {}

    def fit(learner: _Watched, rows: MonitorRows) -> FittedMonitor:
        notice(f"{data.turbine}: fitting {learner.name} to {rows.inputs.name}")
        fitted = fit_monitor(prepared, _shortened(rows, learner.window), task.recipe, learner)
        entries.setdefault(rows.inputs.name, {})[learner.name] = Entry(fitted, learner.searched)
        return fitted

    by_learner = {
        learner.name: train_prepared(data, task, prepared, partial(fit, learner))
        for learner in learners
    }
    chosen = {monitor: _recommend(rivals) for monitor, rivals in entries.items()}
    winners = train_prepared(
        data,
        task,
        replace(
            prepared,
            monitors=[rows for rows in prepared.monitors if rows.inputs.name in chosen],
            left_out=by_learner[names[0]].left_out,
        ),
        lambda rows: entries[rows.inputs.name][chosen[rows.inputs.name].learner].fitted,
    )
    return Contest(entries, by_learner, chosen, winners)


def _shortened(rows: MonitorRows, window: int) -> MonitorRows:
    """The same rows, each with only the last `window` of its steps."""
    if window == rows.inputs.window:
        return rows
    steps = rows.samples.features
    features = steps[:, -1] if window == 1 else steps[:, -window:]
    return replace(
        rows,
        inputs=rows.inputs._replace(window=window),
        samples=rows.samples._replace(features=features),
    )


def _recommend(rivals: dict[str, Entry]) -> Recommendation:
    return recommend(
        [
            Contender(learner, rmse, entry.model_bytes)
            for learner, entry in rivals.items()
            if (rmse := entry.fitted.record.metrics["rmse"]) is not None
        ]
    )
