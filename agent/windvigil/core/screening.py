"""Decides which rows each monitor scores, and builds their features.

The trainer fits on what comes out of here, so a model sees in training what it sees in service.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windvigil.bundle.monitor_spec import GateSpec, SensorSpec, feature_names
from windvigil.core import coverage
from windvigil.core.alarms import Alarms
from windvigil.core.memory import ThermalMemory
from windvigil.core.rows import Row
from windvigil.core.sensors import DOUBTFUL, GOOD, MISSING, STUCK, Reading, SensorCheck
from windvigil.core.state import MonitorState, SensorState, TurbineState
from windvigil.signals import describe_signal
from windvigil.times import MINUTE, ROW_SECONDS

# One lost row is not a stop.
LONGEST_STEP_WHILE_RUNNING = 2 * ROW_SECONDS
# Below this relative change the load is steady, and healthy readings may be too.
STEADY_LOAD = 0.02
# The most that the thermal memory is given to catch up, in its longest half-life.
HALF_LIVES_TO_CATCH_UP = 1.5


class MonitorInputs(NamedTuple):
    name: str
    component: str
    target: str
    inputs: list[str]
    window: int = 1


@dataclass(slots=True)
class Scorable:
    """The rows of a batch that one monitor scores, by their position in it."""

    positions: list[int] = field(default_factory=list)
    features: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    doubtful: set[int] = field(default_factory=set)
    # Soon after absent rows, when the prediction may be too cold.
    unsure: set[int] = field(default_factory=set)
    # Where one of the monitor's sensors was found stuck.
    voided: list[int] = field(default_factory=list)
    not_scored: dict[str, int] = field(default_factory=dict)

    def skip(self, reason: str) -> None:
        self.not_scored[reason] = self.not_scored.get(reason, 0) + 1


class Screening:
    def __init__(
        self,
        gate: GateSpec,
        sensors: dict[str, SensorSpec],
        memory_minutes: list[int],
        monitors: Sequence[MonitorInputs],
    ) -> None:
        self._min_power, self._min_wind = gate.min_power_kw, gate.min_wind_speed
        self._warm_up = gate.warm_up_minutes * MINUTE
        self._memory = ThermalMemory(memory_minutes)
        self._catch_up = int(HALF_LIVES_TO_CATCH_UP * max(memory_minutes, default=0) * MINUTE)
        self._monitors = monitors
        self._needs = [frozenset([monitor.target, *monitor.inputs]) for monitor in monitors]
        self._inputs = list(dict.fromkeys(name for m in monitors for name in m.inputs))
        features = feature_names(self._inputs, memory_minutes)
        self._columns = [
            np.array([features.index(name) for name in feature_names(m.inputs, memory_minutes)])
            for m in monitors
        ]
        targets = [monitor.target for monitor in monitors]
        self.signals = list(dict.fromkeys([*gate.signals(), *self._inputs, *targets]))
        self._checks = [
            SensorCheck(name, sensors.get(name) or _physical_range(name), name in targets)
            for name in self.signals
        ]
        self._known_ranges = [
            (name, *spec.known_range)
            for name, spec in sensors.items()
            if spec.known_range and name in self._inputs
        ]

    def make_room(self, state: TurbineState) -> None:
        """Adds what `state` lacks for these monitors."""
        for name in self.signals:
            state.sensors.setdefault(name, SensorState())
        for monitor in self._monitors:
            state.monitors.setdefault(monitor.name, MonitorState())

    def screen(self, state: TurbineState, rows: Sequence[Row], alarms: Alarms) -> list[Scorable]:
        """`rows` are in time order. Returns one result for each monitor."""
        unsure: set[int] = set()
        results = [Scorable(unsure=unsure) for _ in self._monitors]
        sensors = [
            (check.signal, check.read, state.sensors[check.signal], check.signal == "power")
            for check in self._checks
        ]
        running: dict[int, Row] = {}  # By position, with only the readings that can be used.
        nan, lacking_inputs = math.nan, _any_lacks_inputs(state)
        for position, row in enumerate(rows):
            time, values = row
            alarms.position = position
            settled, load_moved, producing = self._advance(state, time, values, alarms)
            if state.unsure_until:
                if time < state.unsure_until:
                    unsure.add(position)
                else:
                    state.unsure_until = 0
            trouble: dict[str, Reading] = {}
            for name, read, sensor, is_power in sensors:
                should_vary = producing if is_power else load_moved
                reading = read(sensor, values.get(name, nan), time, settled, should_vary, alarms)
                if reading is not GOOD:
                    trouble[name] = reading
            if trouble:
                self._void_stuck(trouble, position, results)
                values = values | dict.fromkeys(_unusable(self.signals, trouble), nan)
                row = Row(time, values)
            reason = self._why_stopped(state, time, values, trouble, alarms)
            if reason is None:
                running[position] = row
                reason = self._why_unfit(state, time, values, alarms)
            if reason is not None:
                for result in results:
                    result.skip(reason)
            elif trouble or state.mutes or lacking_inputs:
                self._collect(state, position, time, trouble, results, alarms)
                lacking_inputs = _any_lacks_inputs(state)
            else:
                for result in results:
                    result.positions.append(position)
        if running:
            self._add_features(state, running, results)
        return results

    def _advance(
        self, state: TurbineState, time: int, values: dict[str, float], alarms: Alarms
    ) -> tuple[bool, bool, bool]:
        """Moves on to this row: (settled, load moved, producing)."""
        step = coverage.note_row(state, time, alarms)
        if not 0 < step <= LONGEST_STEP_WHILE_RUNNING:
            state.running_since = None
            # The memory takes absent rows for a stop, but the turbine may have run and stayed hot.
            until = max(state.unsure_until, time + 2 * step) if step > 0 else math.inf
            state.unsure_until = int(min(until, time + self._catch_up))
        power, wind = values.get("power", math.nan), values.get("wind_speed", math.nan)
        last_power, last_wind = state.previous_power, state.previous_wind
        state.previous_power = power if math.isfinite(power) else None
        state.previous_wind = wind if math.isfinite(wind) else None
        if not power > self._min_power or last_power is None:
            return False, False, False
        warm_at = time if state.running_since is None else state.running_since
        settled = step == ROW_SECONDS and time - warm_at > self._warm_up
        # When the wind repeats too, the whole row may be frozen.
        frozen = wind == last_wind and power == last_power
        load_moved = frozen or abs(power - last_power) > STEADY_LOAD * abs(power)
        return settled, load_moved, True

    def _why_stopped(
        self,
        state: TurbineState,
        time: int,
        values: dict[str, float],
        trouble: dict[str, Reading],
        alarms: Alarms,
    ) -> str | None:
        """None when the turbine is running."""
        if trouble and trouble.get("power", DOUBTFUL) is not DOUBTFUL:
            coverage.note_turned_away(state, time, alarms, has_power=False)
            return "missing_input" if trouble["power"] is MISSING else "sensor_fault"
        # Anemometers ice up; without one, the gate goes by power alone.
        calm = self._min_wind is not None and values["wind_speed"] < self._min_wind
        if calm or values["power"] <= self._min_power:
            state.running_since = None
            coverage.note_turned_away(state, time, alarms)
            return "idle"
        if state.running_since is None:
            state.running_since = time
        return None

    def _why_unfit(
        self, state: TurbineState, time: int, values: dict[str, float], alarms: Alarms
    ) -> str | None:
        """None when a running row is fit to be scored."""
        if time - (state.running_since or 0) < self._warm_up:
            coverage.note_turned_away(state, time, alarms)
            return "warming_up"
        if state.idle_rows:
            coverage.note_admitted(state, time, alarms)
        unfamiliar = {}
        for name, low, high in self._known_ranges:
            if values[name] < low or values[name] > high:
                unfamiliar[name] = values[name]
        if unfamiliar or state.unfamiliar_rows:
            coverage.note_familiarity(state, time, unfamiliar, alarms)
        return "out_of_range" if unfamiliar else None

    def _collect(
        self,
        state: TurbineState,
        position: int,
        time: int,
        trouble: dict[str, Reading],
        results: list[Scorable],
        alarms: Alarms,
    ) -> None:
        for monitor, needs, result in zip(self._monitors, self._needs, results, strict=True):
            stored = state.monitors[monitor.name]
            troubled = not needs.isdisjoint(trouble)
            unusable = _unusable([monitor.target, *monitor.inputs], trouble) if troubled else []
            if unusable or stored.missing_rows:
                lacking = [name for name in unusable if trouble[name] is MISSING]
                coverage.note_inputs(stored, monitor.name, monitor.component, time, lacking, alarms)
                if unusable:
                    result.skip("missing_input" if lacking else "sensor_fault")
                    continue
            if state.mutes and _is_muted(state, monitor.component, time):
                result.skip("muted")
                continue
            result.positions.append(position)
            if troubled:
                result.doubtful.add(position)

    def _add_features(
        self, state: TurbineState, running: dict[int, Row], results: list[Scorable]
    ) -> None:
        times, rows = zip(*running.values(), strict=True)
        readings = {name: [values[name] for values in rows] for name in self._inputs}
        table = self._memory.update(state.memory, list(times), readings)
        positions = np.array(list(running))
        for monitor, columns, result in zip(self._monitors, self._columns, results, strict=True):
            result.features = table.T[columns].take(positions.searchsorted(result.positions), 1).T
            if monitor.window > 1:
                _slide(state.monitors[monitor.name], monitor.window, running, result)

    def _void_stuck(
        self, trouble: dict[str, Reading], position: int, results: list[Scorable]
    ) -> None:
        for name, reading in trouble.items():
            if reading is STUCK:
                for needs, result in zip(self._needs, results, strict=True):
                    if name in needs:
                        result.voided.append(position)


def _physical_range(name: str) -> SensorSpec:
    signal = describe_signal(name)
    return SensorSpec(lowest=signal.lowest, highest=signal.highest)


def _unusable(signals: list[str], trouble: dict[str, Reading]) -> list[str]:
    return [name for name in signals if trouble.get(name, DOUBTFUL) is not DOUBTFUL]


def _any_lacks_inputs(state: TurbineState) -> bool:
    return any(stored.missing_rows for stored in state.monitors.values())


def _is_muted(state: TurbineState, component: str, time: int) -> bool:
    return any(m.start <= time < m.end and m.component in (None, component) for m in state.mutes)


def _slide(stored: MonitorState, length: int, running: dict[int, Row], result: Scorable) -> None:
    """Gives each row the features of its whole window, and skips it until that is full."""
    positions, windows = [], []
    for position, features in zip(result.positions, result.features.tolist(), strict=True):
        time = running[position].time
        if not 0 < time - stored.window_until <= LONGEST_STEP_WHILE_RUNNING:
            stored.window = []
        stored.window_until = time
        stored.window.append(features)
        if len(stored.window) < length:
            result.skip("warming_up")
            continue
        positions.append(position)
        windows.append(stored.window)
        stored.window = stored.window[1:]
    result.positions, result.features = positions, np.array(windows)
