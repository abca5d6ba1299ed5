"""Turns a turbine's history into each monitor's samples, through the core's own screening."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windvigil.bundle.manifest import TurbineSpec
from windvigil.bundle.monitor_spec import GateSpec, SensorSpec, feature_names
from windvigil.core.alarms import Alarms, Origin
from windvigil.core.gate import LONGEST_STEP_WHILE_RUNNING
from windvigil.core.rows import Batch
from windvigil.core.screening import MonitorInputs, Screened, Screening
from windvigil.core.state import TurbineState
from windvigil.errors import InputError
from windvigil.signals import describe_signal
from windvigil.times import MINUTE
from windvigil_trainer.arrays import Columns, Floats, Integers, Mask
from windvigil_trainer.reading import LogEntry, Stop, TurbineData
from windvigil_trainer.recipes.schema import Recipe
from windvigil_trainer.training.calibration.sensor_limits import learn_sensor, stuck_spells
from windvigil_trainer.training.cleaning.filters import Cleaning, clean
from windvigil_trainer.training.fitting.exporting import Samples, Scaling
from windvigil_trainer.training.selection import UntrainableError, select_inputs

# Of the rated power. No turbine makes this much in a wind below its cut-in.
_BELIEVED_POWER = 0.05
_TABLE_ROWS = 200


@dataclass(frozen=True, slots=True)
class MonitorRows:
    """`samples` has an entry for each row that the core would score; `rows` says which.

    `measured` and `imbalance` are of every row, as the core reads them.
    """

    inputs: MonitorInputs
    rows: Integers
    samples: Samples
    cleaning: Cleaning
    measured: Floats
    imbalance: Floats


@dataclass(frozen=True, slots=True)
class Prepared:
    """`rules` says how rows are screened. `table` has some rows of all monitors' features."""

    time: Integers
    columns: Columns
    rules: TurbineSpec
    rated_kw: float
    table: Samples | None
    monitors: list[MonitorRows]
    left_out: dict[str, str]
    notices: list[str]


def prepare(
    data: TurbineData, recipe: Recipe, window: int, log: Sequence[LogEntry], stops: Sequence[Stop]
) -> Prepared:
    time = data.frame["time"].to_numpy()
    present = [name for name in data.signals if data.frame[name].null_count() < len(time)]
    columns = {name: data.frame[name].to_numpy() for name in present}
    gate, notices = _usable_gate(recipe.gate, columns)
    if gate.warm_up_minutes:
        _refuse_coarse_rows(time)
    running = columns["power"] > gate.min_power_kw
    rated_kw = float(np.percentile(columns["power"][running], 99.5))
    chosen, left_out = _choose_monitors(recipe, columns, running, window, notices)
    rules = TurbineSpec(
        turbine=data.turbine,
        gate=_degrading(gate, chosen, columns, running, rated_kw) if recipe.degrade else gate,
        memory_minutes=recipe.memory_minutes,
        sensors=_learn_sensors(recipe, gate, chosen, time, columns, running),
        widen_limits=recipe.degrade or None,
        one_alarm_per_component=recipe.chart.one_alarm_per_component or None,
    )
    if not chosen:
        return Prepared(time, columns, rules, rated_kw, None, [], left_out, notices)
    screening, state = Screening(rules, chosen), TurbineState()
    screening.make_room(state)
    screened = screening.screen(state, Batch(time, columns), Alarms(Origin("", "", None), {}))
    table = _table(screening, screened, recipe) if recipe.degrade and window == 1 else None
    stuck = {x: stuck_spells(x, spec, columns, running) for x, spec in rules.sensors.items()}
    monitors = []
    for index, inputs in enumerate(chosen):
        scorable, measured = screened.skip[index] == 0, screened.measured[index]
        rows, own = np.flatnonzero(scorable), screening.columns(inputs.inputs)
        names = feature_names(inputs.inputs, recipe.memory_minutes)
        if window == 1:
            features = screened.table[own].T[scorable[screened.running]]
        else:
            features = screened.windows[index].reshape(-1, window, len(names))
        scaling = table and table.scaling and Scaling(*(x[own] for x in table.scaling))
        samples = Samples(names, features, measured[rows], scaling)
        needed = [*inputs.targets, *inputs.inputs, "power"]
        for name in stuck.keys() & needed:
            scorable &= ~stuck[name]
        own_log = [entry for entry in log if entry.component == inputs.component]
        cleaning = clean(recipe, time, columns, needed, scorable, own_log, stops)
        for name in stuck.keys() & inputs.targets:
            cleaning.doubted |= stuck[name]
        imbalance = screened.imbalance[index]
        monitors.append(MonitorRows(inputs, rows, samples, cleaning, measured, imbalance))
        notices += cleaning.notices
    notices = list(dict.fromkeys(notices))
    return Prepared(time, columns, rules, rated_kw, table, monitors, left_out, notices)


def _table(screening: Screening, screened: Screened, recipe: Recipe) -> Samples | None:
    """None when no row has every input, and the monitors then get a graph each."""
    complete = screened.table.T[np.isfinite(screened.table).all(axis=0)]
    if len(complete) < _TABLE_ROWS:
        return None
    # Four digits are plenty for a scale, and every monitor's entry in the bundle repeats it.
    exact = Scaling.of(complete, recipe.model.scaling)
    scaling = Scaling(*(np.array([float(f"{x:.4g}") for x in line]) for line in exact))
    return Samples(screening.features, complete, complete[:, 0], scaling).thinned(_TABLE_ROWS)


def _degrading(
    gate: GateSpec, chosen: list[MonitorInputs], columns: Columns, running: Mask, rated_kw: float
) -> GateSpec:
    """A gate that can do without the anemometer, or without power. The recipe's own keys win."""
    learnt: dict[str, object] = {"believe_power_kw": round(_BELIEVED_POWER * rated_kw)}
    speeds = (x for m in chosen for x in m.inputs if describe_signal(x).unit == "rpm")
    if speed := next(speeds, None):
        learnt["stand_in"] = (speed, round(float(np.nanpercentile(columns[speed][running], 10)), 2))
    return gate.model_copy(update={k: v for k, v in learnt.items() if getattr(gate, k) is None})


def _usable_gate(gate: GateSpec, columns: Columns) -> tuple[GateSpec, list[str]]:
    if "power" not in columns:
        raise InputError(
            "the data has no power, which tells when the turbine runs. "
            "`windvigil inspect` shows what was recognised; map the column with --columns."
        )
    if not np.any(columns["power"] > gate.min_power_kw):
        raise InputError(
            f"power never exceeds {gate.min_power_kw:g} kW. If it is in MW or per unit, declare "
            "its unit in the column map; otherwise choose a period in which the turbine ran."
        )
    if gate.min_wind_speed is None or "wind_speed" in columns:
        return gate, []
    notice = "there is no wind speed, so the gate goes by power alone."
    return gate.model_copy(update={"min_wind_speed": None}), [notice]


def _refuse_coarse_rows(time: Integers) -> None:
    """Each would count as a new start, and none would get past the warm-up."""
    if len(time) > 2 and (step := np.diff(time).min()) > LONGEST_STEP_WHILE_RUNNING:
        raise InputError(
            f"the rows are {step / MINUTE:,.0f} minutes or more apart, and this recipe needs "
            "10-minute rows to follow a bearing's warm-up. Export 10-minute means."
        )


def _choose_monitors(
    recipe: Recipe, columns: Columns, running: Mask, window: int, notices: list[str]
) -> tuple[list[MonitorInputs], dict[str, str]]:
    chosen, left_out, lacking = [], {}, dict[str, list[str]]()
    for name, settings in recipe.monitors.items():
        if not settings.enabled:
            continue
        try:
            inputs, done_without = select_inputs(name, settings, columns, running, window)
        except UntrainableError as reason:
            left_out[name] = str(reason)
            continue
        chosen.append(inputs if recipe.degrade else inputs._replace(spares=()))
        if done_without:
            lacking.setdefault(", ".join(done_without), []).append(name)
    for signals, names in lacking.items():
        verb = "does" if len(names) == 1 else "do"
        notices.append(f"{', '.join(names)} {verb} without {signals}: absent or patchy.")
    return chosen, left_out


def _learn_sensors(
    recipe: Recipe,
    gate: GateSpec,
    chosen: list[MonitorInputs],
    time: Integers,
    columns: Columns,
    running: Mask,
) -> dict[str, SensorSpec]:
    targets = [name for monitor in chosen for name in monitor.targets]
    inputs = [name for monitor in chosen for name in (*monitor.inputs, *monitor.spares)]
    sensors = {}
    for name in dict.fromkeys([*gate.signals(), *inputs, *targets] if recipe.sensor_checks else ()):
        spec = learn_sensor(name, time, columns, running, name in targets, recipe.chart.consecutive)
        may_leap = recipe.chart.heat_rules and name in targets
        sensors[name] = spec.model_copy(update={"may_leap": may_leap or None})
    return sensors
