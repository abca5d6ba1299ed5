"""The settings of a recipe. docs/reference/recipes.md explains each."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, StringConstraints, model_validator

from windvigil.bundle.monitor_spec import GateSpec, Name
from windvigil.bundle.parts import Spec
from windvigil.core.coverage import GAP, OPERATING_RANGE, SCORING, SPARSE
from windvigil_trainer.reading import ColumnMap
from windvigil_trainer.recipes.model_settings import ModelSettings

# One signal, or several in order of preference: "generator_speed|rotor_speed".
Choice = Annotated[str, StringConstraints(pattern=r"^[a-z][a-z0-9_]*(\|[a-z][a-z0-9_]*)*$")]
_RESERVED_MONITOR_NAMES = {"risk", "risk_inputs", "bundle", SCORING, GAP, OPERATING_RANGE, SPARSE}


class CleaningSettings(Spec):
    cut_in_wind_speed: float = 4.0
    normal_status: list[float] = [0, 2]
    power_curve: Literal["none", "percentiles", "fences"] = "none"
    wind_bin: PositiveFloat = 0.1
    percentiles: tuple[float, float] = (17.0, 97.5)
    drop_curtailment: bool = False
    days_before_failure: float = Field(default=60, ge=0)
    days_after_failure: float = Field(default=7, ge=0)
    min_days_since_replacement: float = Field(default=30, ge=0)
    unlogged_faults: bool = False

    @model_validator(mode="after")
    def _percentiles_rise(self) -> Self:
        if not 0 <= self.percentiles[0] < self.percentiles[1] <= 100:
            raise ValueError("percentiles must be two rising numbers from 0 to 100")
        return self


class ChartSettings(Spec):
    limits: Literal["moving-range", "calibrated", "spread"] = "moving-range"
    consecutive: PositiveInt = 6
    max_gap_minutes: int = Field(default=60, ge=10)
    clear_after_rows: PositiveInt = 1
    sigmas: PositiveFloat = 3.0
    false_alarms_per_year: PositiveFloat = 2.0
    folds: int = Field(default=6, ge=2, le=24)
    fold_rows: int | None = Field(default=None, ge=100)
    drift_half_life_hours: PositiveFloat = 24.0
    clear_share: float = Field(default=0.8, gt=0, le=1)
    critical_factor: float = Field(default=1.5, gt=1)
    heat_rules: bool = False
    one_alarm_per_component: bool = False


class MonitorSettings(Spec):
    target: Name
    other_phases: list[Name] = []
    component: Name
    inputs: list[Choice] = Field(min_length=1)
    optional_inputs: list[Choice] = []
    spare_inputs: list[Name] = []
    unit: str | None = None
    min_limit: float = Field(default=0, ge=0)
    min_drift_limit: float = Field(default=0, ge=0)
    ceiling: float | None = None
    max_rise_per_hour: PositiveFloat | None = None
    enabled: bool = True

    @model_validator(mode="after")
    def _target_is_no_input(self) -> Self:
        if self.target in self.candidates():
            raise ValueError(f"{self.target} is the target, so it cannot be an input too")
        return self

    def candidates(self) -> list[str]:
        return [name for choice in self.inputs + self.optional_inputs for name in choice.split("|")]


class Recipe(Spec):
    name: str
    seed: int = Field(default=42, ge=0, lt=2**31)
    sensor_checks: bool = False
    degrade: bool = False
    sisters: list[list[str]] | None = None
    memory_minutes: list[PositiveInt] = []
    columns: ColumnMap | None = None
    gate: GateSpec = GateSpec()
    cleaning: CleaningSettings = CleaningSettings()
    model: ModelSettings = ModelSettings()
    chart: ChartSettings = ChartSettings()
    monitors: dict[Name, MonitorSettings] = Field(min_length=1)

    @model_validator(mode="after")
    def _names_are_free(self) -> Self:
        if taken := _RESERVED_MONITOR_NAMES & self.monitors.keys():
            raise ValueError(f"the monitor name {min(taken)} is taken by windvigil's own events")
        return self

    @model_validator(mode="after")
    def _sisters_are_named_once(self) -> Self:
        names = [name for group in self.sisters or () for name in group]
        if twice := sorted(name for name in set(names) if names.count(name) > 1):
            raise ValueError(f"sisters names {twice[0]} twice; put it in one group")
        return self

    def signals(self) -> list[str]:
        """Every signal that training might use."""
        names = ["power", "wind_speed", "pitch_angle", "status"]
        for monitor in self.monitors.values():
            names += [monitor.target, *monitor.other_phases]
            names += [*monitor.candidates(), *monitor.spare_inputs]
        return list(dict.fromkeys(names))
