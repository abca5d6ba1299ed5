"""Decides which rows each monitor scores, and builds their features.

The trainer fits on what comes out of here, so a model sees in training what it sees in service.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from windvigil.bundle.manifest import TurbineSpec
from windvigil.bundle.monitor_spec import MonitorSpec, feature_names
from windvigil.core import coverage
from windvigil.core.alarms import Alarms, in_words
from windvigil.core.gate import Gate, Skip
from windvigil.core.memory import ThermalMemory, slide_window
from windvigil.core.mutes import muted
from windvigil.core.rows import Batch, Floats, Integers, Mask
from windvigil.core.sensors import DOUBTFUL, FAULTY, MISSING, STUCK, SensorChecks, Verdicts
from windvigil.core.state import MonitorState, SensorState, TurbineState
from windvigil.times import ROW_SECONDS

# An input that has lately been absent this often has a stale memory, even when it is there.
_ROWS_TO_DISTRUST = 3


class MonitorInputs(NamedTuple):
    """`fallbacks` lists the signals that each of its fallback models needs."""

    name: str
    component: str
    target: str
    inputs: list[str]
    window: int = 1
    other_phases: Sequence[str] = ()
    spares: Sequence[str] = ()
    fallbacks: Sequence[Sequence[str]] = ()

    @classmethod
    def of(cls, spec: MonitorSpec) -> Self:
        fallbacks = [[*one.inputs, *one.spares] for one in spec.fallbacks or ()]
        named = (spec.name, spec.component, spec.target, spec.inputs, spec.model.window)
        return cls(*named, spec.other_phases or (), spec.spares(), fallbacks)

    @property
    def targets(self) -> list[str]:
        return [self.target, *self.other_phases]


class Screened(NamedTuple):
    """A batch. Arrays have a column for each row, and a line for each monitor unless noted."""

    checked: Batch
    # The seconds from each row to the one before, as one line.
    steps: Integers
    # A line for each of `Screening.signals`.
    verdicts: Verdicts
    # The gate's verdict, as one line, and each monitor's own.
    gate: Integers
    skip: Integers
    # The hottest phase, with its verdict, and its lead over the next. NaN where unusable or muted.
    measured: Floats
    measured_verdicts: Verdicts
    imbalance: Floats
    # 0 for the monitor's own model, 1 for its first fallback, and -1 where none has its inputs.
    model: Integers
    # A line for each feature, and a column only for each row that is `running`.
    running: Mask
    table: Floats
    # By monitor, for models that take several rows: the features of its rows that are not skipped.
    windows: dict[int, Floats]
    # Soon after absent rows, when the prediction may be too cold.
    unsure: Mask
    # The position of each row at which a sensor was found stuck, with a monitor that uses it.
    voided: list[tuple[int, int]]


class Screening:
    def __init__(self, spec: TurbineSpec, monitors: Sequence[MonitorInputs]) -> None:
        """Of `spec`, it reads only how rows are screened."""
        gate, sensors, self._monitors = spec.gate, spec.sensors, monitors
        self._inputs = list(dict.fromkeys(name for m in monitors for name in m.inputs))
        targets = [name for monitor in monitors for name in monitor.targets]
        spares = [name for monitor in monitors for name in monitor.spares]
        self.signals = list(dict.fromkeys([*gate.signals(), *self._inputs, *targets, *spares]))
        self.features = feature_names(self._inputs, spec.memory_minutes)
        self._widen = bool(spec.widen_limits)
        self._gate, self._memory = Gate(gate), ThermalMemory(spec.memory_minutes, self._widen)
        self._gate_sensors = SensorChecks(gate.signals(), sensors, targets)
        self._other_sensors = SensorChecks(self.signals[len(gate.signals()) :], sensors, targets)
        self.known_ranges = {
            name: sensor.known_range
            for name, sensor in sensors.items()
            if sensor.known_range and name in self._inputs
        }
        self._memory_minutes = spec.memory_minutes
        self._targets = self.lines([monitor.target for monitor in monitors])
        self._phases = {i: self.lines(m.targets) for i, m in enumerate(monitors) if m.other_phases}

    def lines(self, signals: Sequence[str]) -> Integers:
        return np.array([self.signals.index(name) for name in signals], dtype=np.int64)

    def columns(self, inputs: list[str]) -> Integers:
        """The lines of the table that a model of these inputs takes."""
        names = feature_names(inputs, self._memory_minutes)
        return np.array([self.features.index(name) for name in names], dtype=np.int64)

    def make_room(self, state: TurbineState) -> None:
        """Adds what `state` lacks for these monitors."""
        for name in self.signals:
            state.sensors.setdefault(name, SensorState())
        for monitor in self._monitors:
            state.monitors.setdefault(monitor.name, MonitorState())

    def screen(self, state: TurbineState, batch: Batch, alarms: Alarms) -> Screened:
        """The batch is not empty."""
        time, steps = batch.time, coverage.note_rows(state, batch.time, alarms)
        load = self._gate.follow_load(state, batch)
        steady = load.producing & (steps == ROW_SECONDS)
        of_gate, values = self._gate_sensors.read(state, batch, load, steady, alarms)
        checked = Batch(time, dict(zip(self.signals, values, strict=False)))
        gate, settled = self._gate.admit(state, checked, batch, steps)
        settled &= load.producing
        of_others, others = self._other_sensors.read(state, batch, load, settled, alarms)
        verdicts, values = np.concatenate((of_gate, of_others)), np.concatenate((values, others))
        checked = Batch(time, dict(zip(self.signals, values, strict=True)))
        if (dead := self._gate.dead_speed(checked)) and (rows := dead[1]).any():
            line = self.signals.index(dead[0])
            values[line, rows], verdicts[line, rows] = np.nan, FAULTY
        running = (gate == Skip.NONE) | (gate == Skip.WARMING_UP)
        gate[(gate == Skip.MISSING_INPUT) & (verdicts[0] >= FAULTY)] = Skip.SENSOR_FAULT
        coverage.note_turned_away(state, time, steps, gate, alarms)
        strange = coverage.note_weather(
            state, checked, gate, self.known_ranges, self._widen, alarms
        )
        if not self._widen:
            gate[strange] = Skip.OUT_OF_RANGE
        unsure = self._memory.catching_up(state, time, steps)
        inputs = {name: checked.columns[name][running] for name in self._inputs}
        table = self._memory.update(state.memory, time[running], inputs)

        skip = np.repeat(gate[None], len(self._monitors), axis=0)
        targets = self._read_targets(values, verdicts)
        found = (gate, skip, *targets, np.zeros_like(skip), running, table)
        screened = Screened(checked, steps, verdicts, *found, {}, unsure, [])
        if state.spells or verdicts.max() > DOUBTFUL:
            self._do_without(state, screened, alarms)
        for index, monitor in enumerate(self._monitors):
            if state.mutes:
                rows = muted(state.mutes, monitor.component, time)
                _skip(skip[index], rows, Skip.MUTED)
                screened.measured[index, rows] = screened.imbalance[index, rows] = np.nan
            if monitor.window > 1:
                own = table[self.columns(monitor.inputs)][:, skip[index, running] == 0].T
                stored = state.monitors[monitor.name]
                screened.windows[index] = slide_window(
                    stored, monitor.window, time, skip[index], own
                )
        return screened

    def _read_targets(self, values: Floats, verdicts: Verdicts) -> tuple[Floats, Verdicts, Floats]:
        measured, worth = values[self._targets], verdicts[self._targets]
        imbalance = np.full_like(measured, np.nan)
        for index, lines in self._phases.items():
            hottest, second = measured[index], np.full(values.shape[1], -np.inf)
            for line in lines[1:]:
                hotter = (values[line] > hottest) | np.isnan(hottest) & (verdicts[line] < MISSING)
                np.maximum(second, np.minimum(hottest, values[line]), out=second)
                np.copyto(hottest, values[line], where=hotter)
                np.copyto(worth[index], verdicts[line], where=hotter)
            imbalance[index] = hottest - second
        return measured, worth, imbalance

    def _do_without(self, state: TurbineState, screened: Screened, alarms: Alarms) -> None:
        """Gives each row that lacks a reading to a fallback, or skips it, and says so."""
        time, verdicts, admitted = screened.checked.time, screened.verdicts, screened.gate == 0
        lost = verdicts > DOUBTFUL
        stale = lost.copy()
        for name in self._inputs:
            if users := [m.name for m in self._monitors if m.fallbacks and name in m.inputs]:
                line, notice = self.signals.index(name), _fallback_notice(name, users)
                absent = coverage.note_spell(state, notice, time, lost[line], admitted, alarms)
                stale[line] |= absent >= _ROWS_TO_DISTRUST
        for index, lines in self._phases.items():
            others_read = np.isfinite(screened.measured[index])
            for line in lines:
                notice = _phase_notice(self.signals[line], self._monitors[index])
                lacking = (verdicts[line] == MISSING) & others_read
                coverage.note_spell(state, notice, time, lacking, admitted, alarms)
        for index, monitor in enumerate(self._monitors):
            inputs, model = self.lines(monitor.inputs), screened.model[index]
            used = np.concatenate((self.lines(monitor.targets), inputs))
            if f"{monitor.name}.data" not in state.spells and not stale[used].any():
                continue
            model[lost[inputs].any(axis=0)] = -1
            needy = stale[inputs].any(axis=0)
            for number, needs in reversed(list(enumerate(monitor.fallbacks, 1))):
                model[needy & ~stale[self.lines(needs)].any(axis=0)] = number
            absent = verdicts[used] == MISSING
            missing = (model < 0) & absent[-len(inputs) :].any(axis=0)
            missing |= screened.measured_verdicts[index] == MISSING
            notice = _blind_notice(monitor, absent)
            coverage.note_spell(state, notice, time, missing, admitted, alarms)
            _skip(screened.skip[index], missing, Skip.MISSING_INPUT)
            faulty = (model < 0) | np.isnan(screened.measured[index])
            _skip(screened.skip[index], faulty, Skip.SENSOR_FAULT)
            stuck = (verdicts[used] == STUCK).any(axis=0).nonzero()[0]
            screened.voided.extend((position, index) for position in stuck.tolist())


def _fallback_notice(signal: str, monitors: list[str]) -> coverage.Notice:
    text = (
        f"{in_words(signal)} ({signal}) is mostly missing or faulty. These monitors fall back to "
        f"a model without it, and wider limits: {', '.join(monitors)}"
    )
    return coverage.Notice(signal, "fallback", lambda _: text, f"{in_words(signal)} is back")


def _phase_notice(signal: str, monitor: MonitorInputs) -> coverage.Notice:
    text = (
        f"{in_words(signal)} ({signal}) is mostly missing. The {in_words(monitor.name).lower()} "
        "is watched by its other phases, so a fault in this one may pass unseen"
    )
    over = f"{in_words(signal)} is back"
    return coverage.Notice(signal, "fallback", lambda _: text, over, monitor.component)


def _blind_notice(monitor: MonitorInputs, absent: Mask) -> coverage.Notice:
    subject, signals = in_words(monitor.name), [*monitor.targets, *monitor.inputs]

    def text(position: int) -> str:
        lacking = (name for name, lacks in zip(signals, absent[:, position], strict=True) if lacks)
        return f"{subject} is not being scored: its rows lack {', '.join(lacking)}"

    over = f"{subject} has its signals again"
    return coverage.Notice(monitor.name, "missing_input", text, over, monitor.component)


def _skip(skip: Integers, rows: Mask, why: Skip) -> None:
    skip[rows & (skip == 0)] = why
