"""All of one turbine's temperature monitors, and what a change of bundle does to their state.

A monitor with the same model keeps its chart. One with a new model starts a new chart, but its
standing alarm stays until the new model clears it by the usual rule. An alarm that nothing in
the new bundle could clear is cleared aloud.
"""

import copy
from typing import Self

from windvigil.bundle.manifest import TurbineSpec
from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.core.alarms import Alarms, in_words
from windvigil.core.coverage import OPERATING_RANGE, SCORING, note_rows
from windvigil.core.life_cycle import Level
from windvigil.core.predictor import PartSource
from windvigil.core.rows import Batch
from windvigil.core.screening import Screening
from windvigil.core.state import ChartState, MemoryState, MonitorState, TurbineState
from windvigil.detectors.interface import Detector
from windvigil.detectors.thermal.monitor import Monitor, Scores


class ThermalDetector(Detector[TurbineState, Batch, dict[str, Scores]]):
    def __init__(self, spec: TurbineSpec, parts: PartSource) -> None:
        self._watch(spec, [Monitor(monitor, parts) for monitor in spec.monitors])

    def only(self, spec: TurbineSpec) -> Self:
        """`spec` is this detector's, with fewer monitors."""
        narrow = copy.copy(self)
        narrow._watch(spec, [monitor for monitor in self.monitors if monitor.spec in spec.monitors])
        return narrow

    def _watch(self, spec: TurbineSpec, monitors: list[Monitor]) -> None:
        self._spec, self.monitors = spec, monitors
        inputs = [monitor.inputs for monitor in self.monitors]
        self.screening = Screening(spec.gate, spec.sensors, spec.memory_minutes, inputs)

    def adopt(self, state: TurbineState, alarms: Alarms) -> None:
        fingerprints = {monitor.spec.name: monitor.fingerprint for monitor in self.monitors}
        hand_over(state, self._spec, fingerprints, alarms)
        self.screening.make_room(state)

    def step(self, state: TurbineState, batch: Batch, alarms: Alarms) -> dict[str, Scores]:
        if not self.monitors:
            note_rows(state, batch.time, alarms)
            return {}
        screened = self.screening.screen(state, batch, alarms)
        return {
            monitor.spec.name: monitor.score(state.monitors[monitor.spec.name], batch, own, alarms)
            for monitor, own in zip(self.monitors, screened, strict=True)
        }


def first_chart(monitor: MonitorSpec, level: Level) -> ChartState:
    """A slow mean that set out from zero would clear a standing alarm before it caught up."""
    drift = monitor.chart.drift
    return ChartState(level, drift=drift.limit if drift and level else 0.0)


def hand_over(
    state: TurbineState, spec: TurbineSpec, fingerprints: dict[str, str], alarms: Alarms
) -> None:
    """`fingerprints` identifies the model of each of the new bundle's monitors."""
    time, signals = state.previous_time or 0, spec.monitored_signals()

    def withdraw(alarm: str, why: str) -> None:
        # Two switches with no row between them are still two events.
        alarms.clear(alarm, time=time, rule="bundle", text=why, cause=state.bundle)

    for name in sorted(state.monitors.keys() - fingerprints.keys()):
        del state.monitors[name]
        state.replaced.pop(name, None)
        for alarm in (name, f"{name}.model", f"{name}.data"):
            withdraw(alarm, f"{in_words(name)} is no longer monitored; it has not recovered")
    for name in sorted(state.sensors.keys() - set(signals)):
        del state.sensors[name]
        state.memory.means.pop(name, None)
        withdraw(f"{name}.sensor", f"{in_words(name)} is no longer used")
    if not fingerprints:
        withdraw(f"{SCORING}.data", "The new bundle has no monitor for this turbine")
    if state.memory.running and state.memory.half_lives != spec.memory_minutes:
        state.memory = MemoryState()
    state.memory.half_lives = list(spec.memory_minutes)

    retrained = not fingerprints
    for monitor in spec.monitors:
        name, fingerprint = monitor.name, fingerprints[monitor.name]
        stored = state.monitors.setdefault(name, MonitorState())
        if stored.fingerprint != fingerprint:
            retrained = True
            stored.fingerprint, stored.window = fingerprint, []
            stored.chart = first_chart(monitor, alarms.level(name))
            state.replaced.pop(name, None)
            withdraw(f"{name}.model", f"{in_words(name)} has a new model")
    if retrained:
        state.unfamiliar_rows = state.unfamiliar_since = 0
        withdraw(f"{OPERATING_RANGE}.model", "The turbine has new models")
