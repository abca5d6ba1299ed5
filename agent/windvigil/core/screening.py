"""Decides which rows each monitor scores, and builds their features.

The trainer fits on what comes out of here, so a model sees in training what it sees in service.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from windvigil.bundle.monitor_spec import GateSpec, SensorSpec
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
    features: list[float] = field(default_factory=list)
    doubtful: set[int] = field(default_factory=set)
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
        self._gate = gate
        self._memory = ThermalMemory(memory_minutes)
        self._monitors = monitors
        self._needs = [frozenset([monitor.target, *monitor.inputs]) for monitor in monitors]
        self._inputs = list(dict.fromkeys(name for m in monitors for name in m.inputs))
        targets = [monitor.target for monitor in monitors]
        self.signals = list(dict.fromkeys([*gate.signals(), *self._inputs, *targets]))
        self._checks = [
            SensorCheck(name, sensors.get(name) or _physical_range(name), name in targets)
            for name in self.signals
        ]
        self._known_ranges = [
            (name, *spec.known_range) for name, spec in sensors.items() if spec.known_range
        ]

    def make_room(self, state: TurbineState) -> None:
        """Adds what `state` lacks for these monitors."""
        for name in self.signals:
            state.sensors.setdefault(name, SensorState())
        for monitor in self._monitors:
            state.monitors.setdefault(monitor.name, MonitorState())

    def screen(self, state: TurbineState, rows: Sequence[Row], alarms: Alarms) -> list[Scorable]:
        """`rows` are in time order. Returns one result for each monitor."""
        results = [Scorable() for _ in self._monitors]
        sensors = [
            (check.signal, check.read, state.sensors[check.signal]) for check in self._checks
        ]
        nan = math.nan
        for position, (time, values) in enumerate(rows):
            alarms.position = position
            settled, load_moved, producing = self._advance(state, time, values, alarms)
            trouble: dict[str, Reading] = {}
            for name, read, sensor in sensors:
                should_vary = producing if name == "power" else load_moved
                reading = read(sensor, values.get(name, nan), time, settled, should_vary, alarms)
                if reading is not GOOD:
                    trouble[name] = reading
            if trouble:
                self._void_stuck(trouble, position, results)
            reason = self._pass_gate(state, time, values, trouble, alarms)
            if reason is None:
                self._collect(state, position, time, values, trouble, results, alarms)
            else:
                for result in results:
                    result.skip(reason)
        return results

    def _advance(
        self, state: TurbineState, time: int, values: dict[str, float], alarms: Alarms
    ) -> tuple[bool, bool, bool]:
        """Moves on to this row: (settled, load moved, producing)."""
        step = coverage.note_row(state, time, alarms)
        if not 0 < step <= LONGEST_STEP_WHILE_RUNNING:
            state.running_since = None
        power, wind = values.get("power", math.nan), values.get("wind_speed", math.nan)
        last_power, last_wind = state.previous_power, state.previous_wind
        state.previous_power = power if math.isfinite(power) else None
        state.previous_wind = wind if math.isfinite(wind) else None
        if not power > self._gate.min_power_kw or last_power is None:
            return False, False, False
        warm_at = time if state.running_since is None else state.running_since
        settled = step == ROW_SECONDS and time - warm_at > self._gate.warm_up_minutes * MINUTE
        # When the wind repeats too, the whole row may be frozen.
        frozen = wind == last_wind and power == last_power
        load_moved = frozen or abs(power - last_power) > STEADY_LOAD * abs(power)
        return settled, load_moved, True

    def _pass_gate(
        self,
        state: TurbineState,
        time: int,
        values: dict[str, float],
        trouble: dict[str, Reading],
        alarms: Alarms,
    ) -> str | None:
        """None when the row passes; otherwise the reason."""
        gate = self._gate
        if trouble.get("power", DOUBTFUL) is not DOUBTFUL:
            coverage.note_turned_away(state, time, alarms, has_power=False)
            return "missing_input" if trouble["power"] is MISSING else "sensor_fault"
        # Anemometers ice up; without one, the gate goes by power alone.
        calm = (
            gate.min_wind_speed is not None
            and trouble.get("wind_speed", DOUBTFUL) is DOUBTFUL
            and values["wind_speed"] < gate.min_wind_speed
        )
        if calm or values["power"] <= gate.min_power_kw:
            state.running_since = None
            coverage.note_turned_away(state, time, alarms)
            return "idle"
        if state.running_since is None:
            state.running_since = time
        readings = {
            name: values[name] for name in self._inputs if trouble.get(name, DOUBTFUL) is DOUBTFUL
        }
        self._memory.update(state.memory, time, readings)
        if time - state.running_since < gate.warm_up_minutes * MINUTE:
            coverage.note_turned_away(state, time, alarms)
            return "warming_up"
        if state.idle_rows:
            coverage.note_admitted(state, time, alarms)
        unfamiliar = {
            name: readings[name]
            for name, low, high in self._known_ranges
            if not low <= readings.get(name, low) <= high
        }
        if unfamiliar or state.unfamiliar_rows:
            coverage.note_familiarity(state, time, unfamiliar, alarms)
        return "out_of_range" if unfamiliar else None

    def _collect(
        self,
        state: TurbineState,
        position: int,
        time: int,
        values: dict[str, float],
        trouble: dict[str, Reading],
        results: list[Scorable],
        alarms: Alarms,
    ) -> None:
        means = state.memory.means
        for monitor, needs, result in zip(self._monitors, self._needs, results, strict=True):
            stored = state.monitors[monitor.name]
            troubled = bool(trouble) and not needs.isdisjoint(trouble)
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
            features = result.features if monitor.window == 1 else []
            for name in monitor.inputs:
                features.append(values[name])
                if means:
                    features += means[name]
            features += state.memory.running
            if monitor.window > 1 and not _slide(stored, monitor.window, time, features, result):
                result.skip("warming_up")
                continue
            result.positions.append(position)
            if troubled:
                result.doubtful.add(position)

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


def _is_muted(state: TurbineState, component: str, time: int) -> bool:
    return any(m.start <= time < m.end and m.component in (None, component) for m in state.mutes)


def _slide(
    stored: MonitorState, length: int, time: int, features: list[float], result: Scorable
) -> bool:
    """Adds a row to the monitor's window. True, with its features given, once it is full."""
    if not 0 < time - stored.window_until <= LONGEST_STEP_WHILE_RUNNING:
        stored.window = []
    stored.window_until = time
    stored.window.append(features)
    if len(stored.window) < length:
        return False
    for earlier in stored.window:
        result.features += earlier
    del stored.window[0]
    return True
