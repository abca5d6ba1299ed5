"""Trains a new or just repaired turbine on what its sisters' models predict."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from windvigil.bundle.manifest import TurbineSpec
from windvigil.bundle.monitor_spec import MonitorSpec, RunSpec, SensorSpec
from windvigil_trainer.arrays import Floats
from windvigil_trainer.recipes.schema import Recipe
from windvigil_trainer.training.calibration.heat_limits import HeatLimits
from windvigil_trainer.training.cleaning.unlogged import robust_spread
from windvigil_trainer.training.fitting.exporting import Samples, fit_model
from windvigil_trainer.training.fitting.holding_out import Fitted
from windvigil_trainer.training.fitting.learner import Learner
from windvigil_trainer.training.fitting.learners import make_learner
from windvigil_trainer.training.monitor import (
    FEWEST_ROWS,
    FittedMonitor,
    finish_monitor,
    fit_monitor,
)
from windvigil_trainer.training.preparation import MonitorRows, Prepared
from windvigil_trainer.training.results import Lesson, TrainedTurbine
from windvigil_trainer.training.turbine import TrainingTask, prepare_task, train_prepared

# Two weeks hold few hours of high load, so only this share of the difference there is believed.
_BELIEF_IN_SLOPE = 0.5
# Sisters whose model misses by more than this many of their own drift limits are no sisters.
_WORST_FIT = 1.5


class Teacher(NamedTuple):
    turbine: TurbineSpec
    monitor: MonitorSpec
    lesson: Lesson


@dataclass(frozen=True, slots=True)
class BorrowingTask:
    own: TrainingTask
    teachers: dict[str, list[Teacher]]


def train_with_sisters(borrowing: BorrowingTask) -> TrainedTurbine:
    task, recipe = borrowing.own, borrowing.own.recipe
    data = task.source.load(recipe.signals(), task.start, task.end)
    learner = make_learner(recipe.model, recipe.seed)
    prepared = prepare_task(data, task, learner.window)
    turbines = {t.turbine.turbine: t.turbine for ts in borrowing.teachers.values() for t in ts}
    sensors = {
        name: _as_wide_as(own, [t.sensors[name] for t in turbines.values() if name in t.sensors])
        for name, own in prepared.rules.sensors.items()
    }
    drifts = (t.monitor.chart.drift for ts in borrowing.teachers.values() for t in ts)
    rated_kw = max(prepared.rated_kw, *(d.rated_power_kw or 0 for d in drifts if d))
    rules = prepared.rules.model_copy(update={"sensors": sensors})
    prepared = replace(prepared, rules=rules, rated_kw=rated_kw)

    def fit(rows: MonitorRows) -> FittedMonitor:
        teachers = borrowing.teachers.get(rows.inputs.name)
        borrowed = teachers and _borrow(prepared, rows, recipe, learner, teachers)
        return borrowed or fit_monitor(prepared, rows, recipe, learner)

    return train_prepared(data, task, prepared, fit)


def _borrow(
    prepared: Prepared, rows: MonitorRows, recipe: Recipe, learner: Learner, teachers: list[Teacher]
) -> FittedMonitor | None:
    """The sisters give the shape, and the turbine's own rows its level."""
    if replaced_at := rows.cleaning.replaced_at:
        rows = replace(
            rows, cleaning=rows.cleaning.without("of the old part", prepared.time < replaced_at)
        )
    if (kept := rows.cleaning.kept[rows.rows]).sum() < FEWEST_ROWS:
        return None
    own, scaling = rows.samples.only(kept), recipe.model.scaling
    features = np.concatenate([t.lesson.features for t in teachers], dtype=np.float64)
    predicted = np.concatenate([t.lesson.predicted for t in teachers])
    lessons = Samples(own.names, features, predicted, own.scaling)
    theirs = fit_model(learner, scaling, lessons)
    difference = own.target - theirs.predict(own.features)
    load = _load(own) - _load(own).mean()
    slope = _BELIEF_IN_SLOPE * float(load @ difference / (load @ load or 1))
    limits = [drift.limit for t in teachers if (drift := t.monitor.chart.drift)]
    if robust_spread(difference - slope * load) > _WORST_FIT * np.median(limits):
        return None
    level = np.median(difference - slope * _load(own))
    lessons = lessons._replace(target=predicted + level + slope * _load(lessons))
    model = fit_model(learner, scaling, lessons)
    expected = np.where(kept, model.predict(rows.samples.features), np.nan)
    fitted = finish_monitor(
        prepared, rows, recipe, Fitted(model, model, kept, expected), lessons, {}
    )
    record = fitted.record.model_copy(update={"sisters": [t.turbine.turbine for t in teachers]})
    heat_limits = _heat_limits(fitted, teachers, max(float(np.mean(difference)), 0))
    return replace(fitted, record=record, heat_limits=heat_limits)


def _heat_limits(fitted: FittedMonitor, teachers: list[Teacher], hotter: float) -> HeatLimits:
    """A few weeks have not shown how hot a healthy part gets, or how fast."""
    settings, limits = fitted.residuals.monitor, dict(fitted.heat_limits)
    given = {"ceiling": settings.ceiling, "rise": settings.max_rise_per_hour, "imbalance": None}
    for rule, own in fitted.heat_limits.items():
        theirs = [spec for t in teachers if (spec := getattr(t.monitor.chart, rule))]
        if isinstance(own, RunSpec) and theirs and given[rule] is None:
            widest = max(theirs, key=lambda spec: spec.limit)
            limit = widest.limit + hotter if rule == "ceiling" else max(widest.limit, own.limit)
            limits[rule] = widest.model_copy(update={"limit": round(limit, 1)})
    return limits


def _load(samples: Samples) -> Floats:
    """Power over the last hours, or zeros for a model without it."""
    columns = [at for at, name in enumerate(samples.names) if name.partition("~")[0] == "power"]
    load: Floats = samples.features[:, columns].sum(axis=1) / max(len(columns), 1)
    return load


def _as_wide_as(own: SensorSpec, others: list[SensorSpec]) -> SensorSpec:
    """What a sensor did on a sister is no fault here either."""
    every, wider = [own, *others], dict[str, object]()
    for name in ("largest_step", "stuck_after_rows"):
        if getattr(own, name):
            wider[name] = max(getattr(spec, name) or 0 for spec in every)
    if ranges := [spec.known_range for spec in every if spec.known_range]:
        wider["known_range"] = (min(low for low, _ in ranges), max(high for _, high in ranges))
    return own.model_copy(update=wider)
