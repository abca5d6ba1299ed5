"""Turns a turbine's history into each monitor's samples, through the core's own screening."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windvigil.bundle.manifest import TurbineSpec
from windvigil.bundle.monitor_spec import GateSpec, SensorSpec, feature_names
from windvigil.core.alarms import Alarms, Origin
from windvigil.core.gate import LONGEST_STEP_WHILE_RUNNING
from windvigil.core.rows import Batch
from windvigil.core.screening import MonitorInputs, Screening
from windvigil.core.state import TurbineState
from windvigil.errors import InputError
from windvigil.times import MINUTE
from windvigil_trainer.arrays import Columns, Integers, Mask
from windvigil_trainer.reading import LogEntry, Stop, TurbineData
from windvigil_trainer.recipes.schema import Recipe
from windvigil_trainer.training.calibration.sensor_limits import learn_sensor, stuck_spells
from windvigil_trainer.training.cleaning.filters import Cleaning, clean
from windvigil_trainer.training.fitting.exporting import Samples
from windvigil_trainer.training.selection import UntrainableError, select_inputs

# Features are built as Python lists, which are four times the size of arrays.
ROWS_AT_A_TIME = 4096


@dataclass(frozen=True, slots=True)
class MonitorRows:
    """`samples` has an entry for each row that the core would score; `rows` says which."""

    inputs: MonitorInputs
    rows: Integers
    samples: Samples
    cleaning: Cleaning


@dataclass(frozen=True, slots=True)
class Prepared:
    time: Integers
    columns: Columns
    gate: GateSpec
    sensors: dict[str, SensorSpec]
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
    chosen, left_out = _choose_monitors(recipe, columns, running, window, notices)
    sensors = (
        _learn_sensors(recipe, gate, chosen, time, columns, running) if recipe.sensor_checks else {}
    )
    rules = TurbineSpec(
        turbine=data.turbine, gate=gate, sensors=sensors, memory_minutes=recipe.memory_minutes
    )
    stuck = {name: stuck_spells(name, spec, columns, running) for name, spec in sensors.items()}
    monitors = []
    for inputs, (rows, features) in zip(
        chosen, _screen(Screening(rules, chosen), chosen, Batch(time, columns)), strict=True
    ):
        names = feature_names(inputs.inputs, recipe.memory_minutes)
        shape = (-1, len(names)) if window == 1 else (-1, window, len(names))
        features = features.reshape(shape)
        scorable = np.zeros(len(time), dtype=bool)
        scorable[rows] = True
        needed = [inputs.target, *inputs.inputs, "power"]
        for name in stuck.keys() & needed:
            scorable &= ~stuck[name]
        own_log = [entry for entry in log if entry.component == inputs.component]
        cleaning = clean(recipe, time, columns, needed, scorable, own_log, stops)
        samples = Samples(names, features, columns[inputs.target][rows])
        monitors.append(MonitorRows(inputs, rows, samples, cleaning))
        notices += cleaning.notices
    return Prepared(time, columns, gate, sensors, monitors, left_out, list(dict.fromkeys(notices)))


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
    chosen, left_out = [], {}
    for name, settings in recipe.monitors.items():
        if not settings.enabled:
            continue
        try:
            inputs, done_without = select_inputs(name, settings, columns, running, window)
        except UntrainableError as reason:
            left_out[name] = str(reason)
            continue
        chosen.append(inputs)
        if done_without:
            notices.append(f"{name} does without {', '.join(done_without)}: absent or patchy.")
    return chosen, left_out


def _learn_sensors(
    recipe: Recipe,
    gate: GateSpec,
    chosen: list[MonitorInputs],
    time: Integers,
    columns: Columns,
    running: Mask,
) -> dict[str, SensorSpec]:
    targets = [monitor.target for monitor in chosen]
    names = dict.fromkeys(
        [*gate.signals(), *(name for monitor in chosen for name in monitor.inputs), *targets]
    )
    consecutive = recipe.chart.consecutive
    return {
        name: learn_sensor(name, time, columns, running, name in targets, consecutive)
        for name in names
    }


def _screen(
    screening: Screening, chosen: list[MonitorInputs], batch: Batch
) -> list[tuple[Integers, np.ndarray]]:
    state = TurbineState()
    screening.make_room(state)
    if not chosen:
        return []
    screened = screening.screen(state, batch, Alarms(Origin("", "", None), state.alarms))
    return [
        (
            np.flatnonzero(skip == 0),
            screened.windows[i]
            if i in screened.windows
            else screened.table[screening.columns(m.inputs)][:, skip[screened.running] == 0].T,
        )
        for i, (m, skip) in enumerate(zip(chosen, screened.skip, strict=True))
    ]
