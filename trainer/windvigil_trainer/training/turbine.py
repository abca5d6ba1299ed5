"""Trains every monitor of one turbine: the unit of work that a fleet is divided into."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from windvigil.bundle.monitor_spec import feature_names
from windvigil.bundle.writer import PartStore
from windvigil.errors import InputError
from windvigil_trainer.reading import LogEntry, Stop, TurbineData, TurbineSource
from windvigil_trainer.recipes.schema import Recipe
from windvigil_trainer.training.calibration.charts import set_limits
from windvigil_trainer.training.cautions import cautions, unwatched_temperatures
from windvigil_trainer.training.fitting.exporting import Samples, Scaling
from windvigil_trainer.training.fitting.joining import join_models
from windvigil_trainer.training.fitting.learners import make_learner
from windvigil_trainer.training.monitor import FittedMonitor, fit_monitor
from windvigil_trainer.training.preparation import MonitorRows, Prepared, prepare
from windvigil_trainer.training.results import TrainedMonitor, TrainedTurbine
from windvigil_trainer.training.selection import UntrainableError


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
    for rows in prepared.monitors:
        try:
            fitted.append(fit(rows))
        except UntrainableError as reason:
            left_out[rows.inputs.name] = str(reason)
            continue
        parts.contents |= fitted[-1].parts.contents
    if not fitted:
        reasons = "; ".join(f"{name}: {reason}" for name, reason in left_out.items())
        picky = any(len(settings.inputs) > 1 for settings in recipe.monitors.values())
        raise InputError(
            f"no monitor can be trained ({reasons}). Give more history, or see with "
            "`windvigil inspect` which columns were recognised."
            + (" `--recipe default` needs only power and a part's temperature." if picky else "")
        )
    residuals = [monitor.residuals for monitor in fitted]
    charts = set_limits(residuals, recipe.chart, prepared.rated_kw)
    monitors = [m.with_chart(chart, task.detail) for m, chart in zip(fitted, charts, strict=True)]
    if prepared.table:
        monitors = _in_one_graph(monitors, parts, prepared.table, recipe)
    specs, column_map = [monitor.spec for monitor in monitors], task.source.options.columns
    file_columns = column_map.model_dump(mode="json", exclude={"name"}) if column_map else None
    spec = prepared.rules.model_copy(update={"monitors": specs, "file_columns": file_columns})
    used = spec.signals()
    aliases = {header: a for header, a in sorted(data.aliases.items()) if a.signal in used}
    sensors = {name: sensor for name, sensor in spec.sensors.items() if name in used}
    notices = dict.fromkeys([*prepared.notices, *cautions(fitted, specs, recipe)])
    return TrainedTurbine(
        spec=spec.model_copy(update={"aliases": aliases, "sensors": sensors}),
        parts=PartStore({name: parts.part(name) for name in spec.parts()}),
        rows=len(prepared.time),
        monitors=monitors,
        left_out=left_out,
        notices=data.notices + [f"{data.turbine}: {notice}" for notice in notices],
        rated_kw=prepared.rated_kw,
        unwatched=unwatched_temperatures(data, specs),
    )


def _in_one_graph(
    monitors: list[TrainedMonitor], parts: PartStore, table: Samples, recipe: Recipe
) -> list[TrainedMonitor]:
    assert table.scaling is not None
    # Of the monitors that were trained, which may be fewer than the table was made for.
    inputs = list(dict.fromkeys(name for monitor in monitors for name in monitor.spec.inputs))
    names = feature_names(inputs, recipe.memory_minutes)
    own = [table.names.index(name) for name in names]
    scaling = Scaling(*(line[own] for line in table.scaling))
    table = Samples(names, table.features[:, own], table.target, scaling)
    plain = {i: m.spec.model for i, m in enumerate(monitors) if m.spec.model.learner != "lstm"}
    joined = dict(
        zip(plain, join_models([*plain.values()], parts, table) if plain else (), strict=True)
    )
    return [
        replace(m, spec=m.spec.model_copy(update={"model": joined.get(i, m.spec.model)}))
        for i, m in enumerate(monitors)
    ]
