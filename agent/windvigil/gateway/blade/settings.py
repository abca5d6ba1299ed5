"""The config file's `[blade]` section."""

from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    spool: Path | None = None
    settle_seconds: float = Field(default=5, ge=0)
    keep_records: int | None = Field(default=None, ge=0)
    silence_hours: float = Field(default=72, gt=0)
