"""The config file's [fleet] section."""

from pydantic import BaseModel, ConfigDict, Field


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    # Of the file, and of all that it expands to.
    max_bundle_megabytes: float = Field(default=200, gt=0)
    # A part is held in memory while it is checked and loaded.
    max_part_megabytes: float = Field(default=50, gt=0)

    @property
    def most_bundle_bytes(self) -> int:
        return int(self.max_bundle_megabytes * 1e6)
