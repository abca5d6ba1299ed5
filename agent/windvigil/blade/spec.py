"""A blade's healthy baseline, as the bundle's manifest describes it."""

from pydantic import BaseModel, ConfigDict


class BladeSpec(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: str
    arrays: dict[str, str]

    def parts(self) -> list[str]:
        """The bundle parts that this baseline uses."""
        return list(self.arrays.values())
