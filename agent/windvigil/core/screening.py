"""Decides which rows each monitor scores, and builds their features.

The trainer fits on what comes out of here, so a model sees in training what it sees in service.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from windvigil.bundle.monitor_spec import GateSpec, SensorSpec, feature_names
from windvigil.core import coverage
from windvigil.core.alarms import Alarms
from windvigil.core.gate import Gate, Skip
from windvigil.core.memory import ThermalMemory, slide_window
from windvigil.core.mutes import muted
from windvigil.core.rows import Batch, Floats, Integers, Mask
from windvigil.core.sensors import DOUBTFUL, FAULTY, MISSING, STUCK, SensorChecks
from windvigil.core.state import MonitorState, SensorState, TurbineState
from windvigil.times import ROW_SECONDS


class MonitorInputs(NamedTuple):
    name: str
    component: str
    target: str
    inputs: list[str]
    window: int = 1


class Scorable(NamedTuple):
    """What one monitor may make of each row of a batch. `features` has the rows not skipped."""

    skip: Integers
    features: Floats
    doubtful: Mask
    # Soon after absent rows, when the prediction may be too cold.
    unsure: Mask
    # Where one of the monitor's sensors was found stuck.
    voided: Mask


class Screening:
    def __init__(
        self,
        gate: GateSpec,
        sensors: dict[str, SensorSpec],
        memory_minutes: list[int],
        monitors: Sequence[MonitorInputs],
    ) -> None:
        self._monitors = monitors
        self._inputs = list(dict.fromkeys(name for m in monitors for name in m.inputs))
        targets = [monitor.target for monitor in monitors]
        self.signals = list(dict.fromkeys([*gate.signals(), *self._inputs, *targets]))
        self._gate, self._memory = Gate(gate), ThermalMemory(memory_minutes)
        self._gate_sensors = SensorChecks(gate.signals(), sensors, targets)
        self._other_sensors = SensorChecks(self.signals[len(gate.signals()) :], sensors, targets)
        self._known_ranges = {
            name: spec.known_range
            for name, spec in sensors.items()
            if spec.known_range and name in self._inputs
        }
        features = feature_names(self._inputs, memory_minutes)
        self._columns = [
            np.array([features.index(name) for name in feature_names(m.inputs, memory_minutes)])
            for m in monitors
        ]
        self._needs = [
            np.array([self.signals.index(name) for name in (m.target, *m.inputs)]) for m in monitors
        ]

    def make_room(self, state: TurbineState) -> None:
        """Adds what `state` lacks for these monitors."""
        for name in self.signals:
            state.sensors.setdefault(name, SensorState())
        for monitor in self._monitors:
            state.monitors.setdefault(monitor.name, MonitorState())

    def screen(self, state: TurbineState, batch: Batch, alarms: Alarms) -> list[Scorable]:
        """Returns one result for each monitor. The batch is not empty."""
        time, steps = batch.time, coverage.note_rows(state, batch.time, alarms)
        load = self._gate.follow_load(state, batch)
        steady = load.producing & (steps == ROW_SECONDS)
        of_gate, checked = self._gate_sensors.read(state, batch, load, steady, alarms)
        skip, settled = self._gate.admit(state, checked, steps)
        settled &= load.producing
        of_others, others = self._other_sensors.read(state, batch, load, settled, alarms)
        readings = np.concatenate((of_gate, of_others))
        checked.columns.update(others.columns)
        running = (skip == Skip.NONE) | (skip == Skip.WARMING_UP)
        skip[readings[0] >= FAULTY] = Skip.SENSOR_FAULT  # That of power.
        coverage.note_turned_away(state, time, skip, alarms)
        unfamiliar = coverage.note_weather(state, checked, skip, self._known_ranges, alarms)
        skip[unfamiliar] = Skip.OUT_OF_RANGE
        unsure = self._memory.catching_up(state, time, steps)
        inputs = {name: checked.columns[name][running] for name in self._inputs}
        table = self._memory.update(state.memory, time[running], inputs)

        results = []
        for monitor, needs, columns in zip(self._monitors, self._needs, self._columns, strict=True):
            own, stored = readings[needs], state.monitors[monitor.name]
            worst, own_skip = own.max(axis=0), skip.copy()
            if stored.missing_rows or worst.max() > DOUBTFUL:
                lacking = dict(zip((monitor.target, *monitor.inputs), own == MISSING, strict=True))
                coverage.note_inputs(stored, monitor[:2], time, skip, lacking, alarms)
                _skip(own_skip, (own == MISSING).any(axis=0), Skip.MISSING_INPUT)
                _skip(own_skip, worst > DOUBTFUL, Skip.SENSOR_FAULT)
            if state.mutes:
                _skip(own_skip, muted(state.mutes, monitor.component, time), Skip.MUTED)
            features = table[columns].compress(own_skip[running] == 0, axis=1).T
            if monitor.window > 1:
                features = slide_window(stored, monitor.window, time, own_skip, features)
            results.append(Scorable(own_skip, features, worst == DOUBTFUL, unsure, worst == STUCK))
        return results


def _skip(skip: Integers, rows: Mask, why: Skip) -> None:
    skip[rows & (skip == 0)] = why
