"""Summaries as the console reads them, from gateways of any release."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, Field

from windvigil.times import HOUR, ROW_SECONDS, parse_time

LEVELS = ("ok", "blind", "watch", "warning", "critical")  # The worst is last.
_MOST_NAME_BYTES = 600  # Three of them must fit into one entry of a PostgreSQL index.
_HARMLESS_REASONS = {"idle", "warming_up", "muted"}


def check_name(name: str) -> str:
    if "\0" in name or len(name.encode()) > _MOST_NAME_BYTES:
        raise ValueError("a name is too long, or holds a NUL character")
    return name


def _check_time(text: str) -> str:
    if parse_time(text) < 0:
        raise ValueError("the time is before 1970")
    return text


Name = Annotated[str, AfterValidator(check_name)]
Number = Annotated[float, Field(gt=-1e100, lt=1e100)]  # So that no sum of them overflows.


class MonitorReport(BaseModel):
    """Everything that some release leaves out has a default."""

    component: Name
    unit: str = ""
    measured: Number | None = None
    expected: Number | None = None
    residual: Number | None = None
    limit: Number | None = None
    drift: Number | None = None
    drift_limit: Number | None = None
    rows_scored: int = Field(default=0, ge=0, lt=10**9)
    not_scored: dict[str, int] = Field(default_factory=dict)
    alarm: str | None = None
    level: str | None = None
    fallback: bool = False

    def judged(self) -> str:
        """One of `LEVELS`. A level that a later release adds must not pass for `ok`."""
        if self.alarm in ("warning", "critical"):
            return self.alarm
        if self.level is not None:
            return self.level if self.level in LEVELS else "watch"
        unseen = not self.rows_scored and self.not_scored.keys() - _HARMLESS_REASONS
        return "blind" if unseen else "ok"


class Report(BaseModel):
    """One turbine's summary."""

    site: Name
    turbine: Name
    bundle: Name
    time: Annotated[str, AfterValidator(_check_time)]
    rows: int = Field(default=0, ge=0, lt=10**9)
    monitors: dict[Name, MonitorReport]
    risk: Number | None = None

    def hours_to_next(self) -> int:
        """Gateways of release 0.1 report hourly. Later ones wait up to a day while all is well."""
        if any(one.level not in ("ok", "blind") for one in self.monitors.values()):
            return 1
        covered = round(self.rows * ROW_SECONDS / HOUR)
        # A short one may be the first of a quiet spell, whose period is not known yet.
        return covered if 1 < covered < 24 else 24
