"""What a change of bundle does to the state of the temperature monitors.

A monitor with the same model keeps its chart. One with a new model starts a new chart, but its
standing alarm stays until the new model clears it by the usual rule. An alarm that nothing in
the new bundle could clear is cleared aloud.
"""

import hashlib
from collections.abc import Callable

from windvigil.bundle.manifest import TurbineSpec
from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.core.alarms import Alarms, in_words
from windvigil.core.coverage import OPERATING_RANGE, SCORING, SPARSE
from windvigil.core.life_cycle import Level
from windvigil.core.sensors import SHIFT
from windvigil.core.state import ChartState, MemoryState, MonitorState, TurbineState
from windvigil.detectors.thermal.shifted_input import watched_inputs


def fingerprint(monitor: MonitorSpec) -> str:
    """A chart's history holds for as long as its residuals mean the same."""
    return hashlib.sha256(monitor.stored("target", "model")).hexdigest()[:8]


def first_chart(monitor: MonitorSpec, level: Level) -> ChartState:
    """A slow mean that set out from zero would clear a standing alarm before it caught up."""
    drift = monitor.chart.drift
    return ChartState(level, drift=drift.limit if drift and level else 0.0)


def hand_over(state: TurbineState, spec: TurbineSpec, alarms: Alarms) -> None:
    fingerprints = {monitor.name: fingerprint(monitor) for monitor in spec.monitors}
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
    for name in () if fingerprints else (SCORING, SPARSE):
        withdraw(f"{name}.data", "The new bundle has no monitor for this turbine")
    _end_spells(state, spec, withdraw)
    state.recent_times, state.recent = [], []
    if state.memory.running and state.memory.half_lives != spec.memory_minutes:
        state.memory = MemoryState()
    state.memory.half_lives = list(spec.memory_minutes)

    retrained = not fingerprints
    for monitor in spec.monitors:
        name = monitor.name
        stored = state.monitors.setdefault(name, MonitorState())
        # A monitor may be violated under the alarm of another, but not under none.
        covered = spec.one_alarm_per_component and any(
            m.component == monitor.component and m.name in alarms.standing for m in spec.monitors
        )
        if not covered and (name in alarms.standing or stored.chart.level >= Level.WARNING):
            stored.chart.level = alarms.level(name)
        if stored.fingerprint != fingerprints[name]:
            retrained = True
            stored.fingerprint, stored.window = fingerprints[name], []
            violated = stored.chart.level if stored.chart.level >= Level.WARNING else Level.NONE
            before, stored.chart = (
                stored.chart,
                first_chart(monitor, alarms.level(name) or violated),
            )
            stored.chart.had_all_phases = before.had_all_phases and bool(monitor.other_phases)
            state.replaced.pop(name, None)
            withdraw(f"{name}.model", f"{in_words(name)} has a new model")
    if retrained:
        state.unfamiliar_rows = state.unfamiliar_since = 0
        withdraw(f"{OPERATING_RANGE}.model", "The turbine has new models")


def _end_spells(
    state: TurbineState, spec: TurbineSpec, withdraw: Callable[[str, str], None]
) -> None:
    """Those that the new bundle would never look at again."""
    followed = {f"{SPARSE}.data"} if spec.monitors else set()
    for monitor in spec.monitors:
        inputs = monitor.inputs if monitor.fallbacks else ()
        phases = monitor.targets() if monitor.other_phases else ()
        followed |= {f"{x}.data" for x in (monitor.name, *inputs, *phases)}
    checked = {watched.signal for watched in watched_inputs(spec.monitors)}
    followed |= {f"{signal}.{SHIFT}" for signal in checked}
    state.spells = {name: spell for name, spell in state.spells.items() if name in followed}
    for name, alarm in sorted(state.alarms.items()):
        unchecked = alarm.rule == SHIFT and alarm.monitor not in checked
        if unchecked or (alarm.rule == "fallback" and name not in followed):
            withdraw(name, "The new bundle does not fall back without it")
