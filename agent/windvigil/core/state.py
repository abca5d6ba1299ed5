"""All that the core remembers of one turbine.

Gateways store this as JSON without the fields that hold their default, so the names and the
defaults are part of the state format: changing either needs a migration.
"""

import json
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from windvigil.core.alarms import StandingAlarm
from windvigil.core.life_cycle import Level
from windvigil.core.order import OrderState


@dataclass(slots=True)
class SensorState:
    last: float | None = None
    flat_rows: int = 0
    flat_since: int = 0
    # The reading before an implausible step, and how long the new level has lasted.
    stepped_from: float | None = None
    since_step: int = 0
    leapt_up: bool = False
    # Counts good rows after a fault; None while the sensor is in good standing.
    good_rows: int | None = None
    relapses: int = 0
    cleared_at: int = 0
    # The fault that it is recovering from was that it stuck.
    was_stuck: bool = False


@dataclass(slots=True)
class Spell:
    """Bad rows count up and good rows down, so that an occasional good row hides nothing."""

    rows: int = 0
    since: int = 0
    had_good_rows: bool = False
    told: bool = False


@dataclass(slots=True)
class MemoryState:
    half_lives: list[int] = field(default_factory=list)
    means: dict[str, list[float]] = field(default_factory=dict)
    running: list[float] = field(default_factory=list)
    updated_at: int = 0


@dataclass(slots=True)
class ChartState:
    level: Level = Level.NONE
    scored_at: int = 0
    drift: float = 0.0
    critical_run: int = 0
    quiet_rows: int = 0
    # The latest row that showed the fault. Rows dated before it say nothing of a recovery.
    evidence_at: int = 0
    # Of the rules that are critical from the start: their latest row, and the reading last told.
    severe_at: int = 0
    severe_reading: float = 0.0
    # Every phase was being read when the alarm was raised, so it takes every phase to clear it.
    had_all_phases: bool = False
    # The fields of each rule's own state that are not zero, by the rule's name.
    rules: dict[str, dict[str, Any]] = field(default_factory=dict)

    def keep(self, rule: str, own: Any) -> None:
        kept = {name: x for name in own.__dataclass_fields__ if (x := getattr(own, name))}
        if kept:
            self.rules[rule] = kept
        else:
            self.rules.pop(rule, None)


@dataclass(slots=True)
class MonitorState:
    fingerprint: str = ""
    chart: ChartState = field(default_factory=ChartState)
    window: list[list[float]] = field(default_factory=list)
    window_until: int = 0
    # For the summary.
    residual: float | None = None
    limit: float | None = None
    scored: int = 0
    on_fallback: bool = False
    # In thousandths: sums of whole numbers do not depend on how the rows were batched.
    measured_sum: int = 0
    expected_sum: int = 0
    not_scored: dict[str, int] = field(default_factory=dict)


@dataclass(slots=True)
class OpenStep:
    """The step being averaged. `index` counts steps from 1970."""

    index: int = 0
    rows: int = 0
    sums: list[float] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    labelled: int = 0
    abnormal: int = 0


@dataclass(slots=True)
class Window:
    """The features of the latest steps, up to step `until`. None stands for a lost step."""

    until: int = 0
    steps: list[list[int] | None] = field(default_factory=list)


@dataclass(slots=True)
class RiskState:
    fingerprint: str = ""
    previous_time: int | None = None
    open_step: OpenStep = field(default_factory=OpenStep)
    window: Window = field(default_factory=Window)
    # When each input that is now absent was first missed.
    missing_since: dict[str, int] = field(default_factory=dict)
    quiet_forecasts: int = 0
    evidence_at: int = 0
    # Of the latest step; None when it gave no forecast.
    probability: float | None = None


@dataclass(slots=True)
class Mute:
    component: str | None
    start: int
    end: int


@dataclass(slots=True)
class TurbineState:
    format: int = 1
    bundle: str = ""
    order: OrderState = field(default_factory=OrderState)
    previous_time: int | None = None
    previous_power: float | None = None
    previous_wind: float | None = None
    previous_air: float | None = None
    air_dropped_at: int = 0
    running_since: int | None = None
    # After absent rows, the thermal memory may be wrong until this time.
    unsure_until: int = 0
    # Rows in a row that the gate turned away, and those of them that lacked power.
    idle_rows: int = 0
    idle_since: int = 0
    powerless_rows: int = 0
    unfamiliar_rows: int = 0
    unfamiliar_since: int = 0
    sensors: dict[str, SensorState] = field(default_factory=dict)
    # By the alarm that each may raise.
    spells: dict[str, Spell] = field(default_factory=dict)
    # The times of the last hour's rows, and each monitor's readings at them.
    recent_times: list[int] = field(default_factory=list)
    recent: list[list[float | None]] = field(default_factory=list)
    memory: MemoryState = field(default_factory=MemoryState)
    monitors: dict[str, MonitorState] = field(default_factory=dict)
    risk: RiskState | None = None
    alarms: dict[str, StandingAlarm] = field(default_factory=dict)
    mutes: list[Mute] = field(default_factory=list)
    # Monitors whose model describes a component that has since been replaced.
    replaced: dict[str, int] = field(default_factory=dict)
    # For the summary.
    rows: int = 0
    rows_missing: int = 0


FORMAT_VERSION = 2
_FORMAT_1 = {
    "consecutive": {"rows": "run", "since": "run_since"},
    "drift": {"violations": "drift_run", "over_since": "drift_since"},
    "cold_shift": {"rows": "cold_rows", "since": "cold_since"},
}


@cache
def _codec() -> TypeAdapter[TurbineState]:
    return TypeAdapter(TurbineState)


def dump_state(state: TurbineState) -> bytes:
    state.format = FORMAT_VERSION
    return _codec().dump_json(state, exclude_defaults=True)


def load_state(stored: bytes | str) -> TurbineState:
    """Raises ValueError when `stored` is damaged."""
    state = _codec().validate_json(stored)
    if state.format == 1:
        _migrate(state, json.loads(stored))
    return state


def _migrate(state: TurbineState, stored: dict[str, Any]) -> None:
    """Format 1 kept all rules' counts side by side, and a monitor's level only in its alarm."""
    state.format = FORMAT_VERSION
    for name, monitor in state.monitors.items():
        if missing := stored["monitors"][name].get("missing_rows"):
            since, told = stored["monitors"][name].get("missing_since", 0), f"{name}.data"
            state.spells[told] = Spell(missing, since, told=told in state.alarms)
        old, rules = stored["monitors"][name].get("chart", {}), monitor.chart.rules
        for rule, fields in _FORMAT_1.items():
            if kept := {new: old[was] for new, was in fields.items() if was in old}:
                rules[rule] = kept
        if "drift" in rules:
            rules["drift"]["rows"] = 1
        if (misfit := state.alarms.get(f"{name}.model")) and misfit.rule == "cold_shift":
            rules.setdefault("cold_shift", {})["cold"] = True
        if alarm := state.alarms.get(name):
            monitor.chart.level, monitor.chart.evidence_at = alarm.level, alarm.since
    for name, sensor in state.sensors.items():
        if fault := state.alarms.get(f"{name}.sensor"):
            sensor.was_stuck = fault.rule == "stuck"
