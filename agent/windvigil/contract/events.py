"""The event payload."""

import hashlib
import json
import math
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from windvigil.times import format_time

EventType = Literal["raised", "escalated", "acknowledged", "cleared"]
Kind = Literal["component", "sensor", "data", "model", "risk", "blade"]
Severity = Literal["warning", "critical"]

_TIME = r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$"


class Event(BaseModel):
    """A change in the state of one alarm. Every field is always present; some may be null."""

    model_config = ConfigDict(
        frozen=True,
        allow_inf_nan=False,
        json_schema_serialization_defaults_required=True,
        defer_build=True,
    )

    id: str = Field(description="Derived from what happened: a repeat has the same id.")
    type: EventType
    kind: Kind
    severity: Severity
    site: str
    turbine: str
    component: str | None = None
    monitor: str = Field(description="The monitor; for a sensor event, the signal.")
    alarm: str = Field(description="The last level of the retained topic that holds its state.")
    time: str = Field(pattern=_TIME, description="The time of the sample that caused it.")
    since: str = Field(pattern=_TIME, description="When the condition began.")
    rule: str = Field(description="What caused the change, such as consecutive or drift.")
    consecutive: int | None = None
    measured: float | None = None
    expected: float | None = None
    residual: float | None = None
    limit: float | None = None
    unit: str | None = None
    operating_point: dict[str, float] | None = Field(
        default=None, description="Load and weather at that sample, by signal name."
    )
    bundle: str | None = None
    text: str = Field(description="A sentence for people. Its wording may change.")
    note: str | None = Field(default=None, description="An operator's words, from a command.")
    verdict: Literal["confirmed", "false"] | None = None


def alarm_name(kind: Kind, monitor: str) -> str:
    """Keeps a monitor's sensor, data and model states apart from its own alarm."""
    return monitor if kind in ("component", "risk", "blade") else f"{monitor}.{kind}"


def make_event(
    *,
    type: EventType,
    kind: Kind,
    turbine: str,
    monitor: str,
    time: int,
    since: int,
    rule: str,
    bundle: str | None,
    severity: Severity = "warning",
    cause: str = "",
    **fields: Any,
) -> Event:
    """Builds an event and its id. `cause` tells apart events that agree in all else.

    The site is no part of the id, so that a backtest gives the ids that a gateway does.
    """
    happened = json.dumps([type, kind, turbine, monitor, time, rule, bundle, cause])
    for name in ("measured", "expected", "residual", "limit"):
        if (value := fields.get(name)) is not None:
            fields[name] = round(value, 3) if math.isfinite(value) else None
    return Event(
        id=hashlib.sha256(happened.encode()).hexdigest()[:16],
        type=type,
        kind=kind,
        severity=severity,
        turbine=turbine,
        monitor=monitor,
        alarm=alarm_name(kind, monitor),
        time=format_time(time),
        since=format_time(since),
        rule=rule,
        bundle=bundle,
        **fields,
    )
