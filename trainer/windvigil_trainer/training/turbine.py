"""Trains every monitor of one turbine: the unit of work that a fleet is divided into."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from windvigil.bundle.manifest import TurbineSpec
from windvigil.bundle.writer import PartStore
from windvigil.errors import InputError
from windvigil.times import DAY
from windvigil_trainer.arrays import Integers
from windvigil_trainer.reading import LogEntry, Stop, TurbineData, TurbineSource
from windvigil_trainer.recipes.schema import ChartSettings, Recipe
from windvigil_trainer.training.calibration.charts import set_limits
from windvigil_trainer.training.fitting.learners import make_learner
from windvigil_trainer.training.monitor import FittedMonitor, fit_monitor
from windvigil_trainer.training.preparation import MonitorRows, Prepared, prepare
from windvigil_trainer.training.results import TrainedMonitor, TrainedTurbine
from windvigil_trainer.training.selection import UntrainableError

ALL_SEASONS_DAYS = 270
ONE_SEASON_DAYS = 90


@dataclass(frozen=True, slots=True)
class TrainingTask:
    """`log` and `stops` are this turbine's. `detail` keeps what the report plots."""

    source: TurbineSource
    recipe: Recipe
    start: int | None = None
    end: int | None = None
    log: tuple[LogEntry, ...] = ()
    stops: tuple[Stop, ...] = ()
    detail: bool = False


def train_turbine(task: TrainingTask) -> TrainedTurbine:
    """Raises InputError when the data allows no monitor at all."""
    return train_on(task.source.load(task.recipe.signals(), task.start, task.end), task)


def train_on(data: TurbineData, task: TrainingTask) -> TrainedTurbine:
    learner = make_learner(task.recipe.model, task.recipe.seed)
    prepared = prepare_task(data, task, learner.window)
    return train_prepared(
        data, task, prepared, lambda rows: fit_monitor(prepared, rows, task.recipe, learner)
    )


def prepare_task(data: TurbineData, task: TrainingTask, window: int) -> Prepared:
    if data.frame.is_empty():
        raise InputError("there are no rows in that period. Widen --from and --until.")
    # What happened after the training period was not known then, and must not shape the model.
    log = [entry for entry in task.log if task.end is None or entry.time < task.end]
    return prepare(data, task.recipe, window, log, task.stops)


def train_prepared(
    data: TurbineData,
    task: TrainingTask,
    prepared: Prepared,
    fit: Callable[[MonitorRows], FittedMonitor],
) -> TrainedTurbine:
    recipe = task.recipe
    parts, fitted, left_out = PartStore(), [], dict(prepared.left_out)
    short: dict[str, list[str]] = {}
    for rows in prepared.monitors:
        try:
            fitted.append(fit(rows))
        except UntrainableError as reason:
            left_out[rows.inputs.name] = str(reason)
            continue
        parts.contents |= fitted[-1].parts.contents
        if cost := _cost_of_short_history(prepared.time[rows.cleaning.kept]):
            short.setdefault(cost, []).append(rows.inputs.name)
    if not fitted:
        reasons = "; ".join(f"{name}: {reason}" for name, reason in left_out.items())
        picky = any(len(settings.inputs) > 1 for settings in recipe.monitors.values())
        raise InputError(
            f"no monitor can be trained ({reasons}). Give more history, or see with "
            "`windvigil inspect` which columns were recognised."
            + (" `--recipe default` needs only power and a bearing's temperature." if picky else "")
        )
    charts = set_limits([monitor.residuals for monitor in fitted], recipe.chart)
    monitors = [m.with_chart(chart, task.detail) for m, chart in zip(fitted, charts, strict=True)]
    column_map = task.source.options.columns
    spec = TurbineSpec(
        turbine=data.turbine,
        gate=prepared.gate,
        memory_minutes=recipe.memory_minutes,
        monitors=[monitor.spec for monitor in monitors],
        file_columns=column_map.model_dump(mode="json", exclude={"name"}) if column_map else None,
    )
    used = spec.signals()
    aliases = {header: a for header, a in sorted(data.aliases.items()) if a.signal in used}
    sensors = {name: sensor for name, sensor in prepared.sensors.items() if name in used}
    spec = spec.model_copy(update={"aliases": aliases, "sensors": sensors})
    notices = prepared.notices + [f"{', '.join(names)}: {cost}" for cost, names in short.items()]
    notices += _unspent_budget(recipe, monitors)
    notices = data.notices + [f"{data.turbine}: {notice}" for notice in notices]
    return TrainedTurbine(spec, parts, len(prepared.time), monitors, left_out, notices)


def _unspent_budget(recipe: Recipe, monitors: list[TrainedMonitor]) -> list[str]:
    """A user who raised the budget should hear when that bought nothing."""
    raised = recipe.chart.false_alarms_per_year > ChartSettings().false_alarms_per_year
    on_floor = all(
        (drift := m.spec.chart.drift)
        and drift.limit <= recipe.monitors[m.spec.name].min_drift_limit
        for m in monitors
    )
    advice = "every drift limit rests on the recipe's min_drift_limit. Lower that to spend more."
    return [f"the false-alarm budget is not used up: {advice}"] if raised and on_floor else []


def _cost_of_short_history(time: Integers) -> str | None:
    days = len(np.unique(time // DAY))
    if days >= ALL_SEASONS_DAYS:
        return None
    cost = "has not seen every season, so expect more false alarms than budgeted"
    if days < ONE_SEASON_DAYS:
        cost = (
            "has seen less than one season: its limits are a rough estimate, false alarms may be "
            "several times the budget, and unfamiliar weather will go unscored"
        )
    return f"only {days} days of history. The model {cost}. Train again when there is a year."
