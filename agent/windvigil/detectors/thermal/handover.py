"""What becomes of a turbine's state when its bundle changes.

A monitor with the same model keeps its chart. One with a new model starts a new chart, but its
standing alarm stays until the new model clears it by the usual rule. An alarm that nothing in
the new bundle could clear is cleared aloud.
"""

from windvigil.bundle.manifest import TurbineSpec
from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.core.alarms import Alarms, in_words
from windvigil.core.coverage import OPERATING_RANGE, SCORING
from windvigil.core.life_cycle import Level
from windvigil.core.state import ChartState, MemoryState, MonitorState, TurbineState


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
