"""The summary payload."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

MonitorLevel = Literal["ok", "watch", "warning", "critical", "blind"]

_PAYLOAD = ConfigDict(
    frozen=True,
    allow_inf_nan=False,
    json_schema_serialization_defaults_required=True,
    defer_build=True,
)


class MonitorSummary(BaseModel):
    model_config = _PAYLOAD

    component: str
    residual: float | None = Field(description="Of the last row that was scored.")
    limit: float | None = Field(description="The upper limit at that row.")
    unit: str
    rows_scored: int
    share_scored: float = Field(ge=0, le=1)
    not_scored: dict[str, int] = Field(description="The other rows, by reason.")
    alarm: str | None = Field(description="The severity of its standing alarm.")
    # Summaries of earlier releases lack the rest.
    measured: float | None = Field(default=None, description="The mean of the scored rows.")
    expected: float | None = Field(default=None, description="The mean of the scored rows.")
    drift: float | None = Field(default=None, description="The slow mean of the residuals.")
    drift_limit: float | None = None
    level: MonitorLevel | None = None
    fallback: bool = Field(default=False, description="A model with fewer inputs scored it last.")


class Summary(BaseModel):
    """How one turbine was scored since its previous summary."""

    model_config = _PAYLOAD

    site: str
    turbine: str
    bundle: str
    time: str = Field(description="The time of the latest row.")
    rows: int
    rows_missing: int = Field(description="10-minute periods for which no row came.")
    monitors: dict[str, MonitorSummary]
    risk: float | None = Field(
        default=None, description="The latest risk forecast, if there is a model and it has one."
    )
