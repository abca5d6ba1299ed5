"""The health payload."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Status = Literal["up", "degraded", "down"]


class Health(BaseModel):
    """One gateway's condition. Every field is always present."""

    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, json_schema_serialization_defaults_required=True
    )

    status: Status = Field(
        description="up: subscribed and storing. degraded: running, but taking no rows. "
        "down: stopped, or cut off."
    )
    site: str
    gateway: str
    version: str
    bundle: str | None = Field(default=None, description="The id of the active bundle.")
    time: str | None = Field(
        default=None,
        description="By the gateway's clock. Null in the will, whose other fields date from when "
        "the gateway connected.",
    )
    uptime_seconds: int = 0
    problems: dict[str, str] = Field(
        default={}, description="What is wrong, as a sentence for each part that is affected."
    )
    turbines: list[str] = Field(default=[], description="The turbines it scores.")
    turbines_configured: list[str] | None = Field(
        default=None, description="The `turbines` setting, if there is one."
    )
    turbines_heard: list[str] = Field(
        default=[], description="The turbines it has had data from, in the bundle or not."
    )
    last_row: str | None = Field(default=None, description="The time of the latest row it took.")
    clock_offsets: dict[str, int] = Field(
        default={},
        description="For each turbine whose latest row was dated over 45 minutes from the "
        "gateway's clock, by how many seconds. Negative is behind, as replayed history is.",
    )
    outbox_depth: int = Field(default=0, description="Messages that wait for the upstream broker.")
    outbox_dropped: dict[str, int] = Field(
        default={}, description="Messages lost to the outbox's bound, by class, since installation."
    )
    counters: dict[str, int] = Field(default={}, description="Since the agent started.")
    extensions: dict[str, dict[str, Any]] = Field(
        default={}, description="What the fleet and blade parts report."
    )

    def in_words(self) -> str:
        """A problem's text may say only "it", so each goes with its name."""
        return "; ".join([self.status, *map(": ".join, self.problems.items())])
