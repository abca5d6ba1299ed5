"""All that the core remembers of one turbine.

Gateways store this as JSON without the fields that hold their default, so the names and the
defaults are part of the state format: changing either needs a migration.
"""

from dataclasses import dataclass, field
from functools import cache

from pydantic import TypeAdapter

from windvigil.core.alarms import StandingAlarm
from windvigil.core.order import OrderState
from windvigil.detectors.risk.state import RiskState


@dataclass(slots=True)
class SensorState:
    last: float | None = None
    flat_rows: int = 0
    flat_since: int = 0
    # The reading before an implausible step, and how long the new level has lasted.
    stepped_from: float | None = None
    since_step: int = 0
    # Counts good rows after a fault; None while the sensor is in good standing.
    good_rows: int | None = None
    relapses: int = 0
    cleared_at: int = 0


@dataclass(slots=True)
class MemoryState:
    half_lives: list[int] = field(default_factory=list)
    means: dict[str, list[float]] = field(default_factory=dict)
    running: list[float] = field(default_factory=list)
    updated_at: int = 0


@dataclass(slots=True)
class ChartState:
    scored_at: int = 0
    run: int = 0
    run_since: int = 0
    drift: float = 0.0
    drift_run: int = 0
    drift_since: int = 0
    critical_run: int = 0
    quiet_rows: int = 0
    cold_rows: int = 0
    cold_since: int = 0


@dataclass(slots=True)
class MonitorState:
    fingerprint: str = ""
    chart: ChartState = field(default_factory=ChartState)
    window: list[list[float]] = field(default_factory=list)
    window_until: int = 0
    missing_rows: int = 0
    missing_since: int = 0
    # For the summary.
    residual: float | None = None
    limit: float | None = None
    scored: int = 0
    not_scored: dict[str, int] = field(default_factory=dict)


@dataclass(slots=True)
class Mute:
    component: str | None
    start: int
    end: int


@dataclass(slots=True)
class TurbineState:
    bundle: str = ""
    order: OrderState = field(default_factory=OrderState)
    previous_time: int | None = None
    previous_power: float | None = None
    previous_wind: float | None = None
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


@cache
def _codec() -> TypeAdapter[TurbineState]:
    return TypeAdapter(TurbineState)


def dump_state(state: TurbineState) -> bytes:
    return _codec().dump_json(state, exclude_defaults=True)


def load_state(stored: bytes | str) -> TurbineState:
    """Raises ValueError when `stored` is damaged."""
    return _codec().validate_json(stored)
