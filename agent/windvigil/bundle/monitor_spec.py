"""How a turbine's rows are screened, and how each monitor judges them."""

from typing import Annotated, Self

from pydantic import Field, PositiveFloat, PositiveInt, StringConstraints, model_validator

from windvigil.bundle.parts import ModelSpec, Spec

Name = Annotated[str, StringConstraints(pattern=r"^[a-z][a-z0-9_]{0,63}$")]
_LEAST_R2 = 0.7


class GateSpec(Spec):
    """Admits the rows in which bearing temperature follows load."""

    min_power_kw: float = 0.0
    min_wind_speed: float | None = None
    # A cold bearing lags its load, and would read as a fault.
    warm_up_minutes: int = Field(default=0, ge=0)

    def signals(self) -> list[str]:
        return ["power"] if self.min_wind_speed is None else ["power", "wind_speed"]


class SensorSpec(Spec):
    """What a healthy sensor does. A check whose field is null is off."""

    lowest: float
    highest: float
    largest_step: PositiveFloat | None = None
    doubtful_after_rows: PositiveInt | None = None
    stuck_after_rows: PositiveInt | None = None
    # The training range with a margin, for signals that describe the operating point.
    known_range: tuple[float, float] | None = None


class DriftSpec(Spec):
    """The slow chart: an exponential mean of residuals, each clipped to `clip` around it."""

    half_life_rows: PositiveFloat
    clip: PositiveFloat
    limit: PositiveFloat
    clear_below: PositiveFloat
    cold_limit: PositiveFloat


class ChartSpec(Spec):
    consecutive: PositiveInt
    two_sided: bool
    # The fast limit is interpolated between these points, and flat beyond them.
    limit_power_kw: list[float] = Field(min_length=1)
    limits: list[PositiveFloat] = Field(min_length=1)
    max_gap_minutes: int = Field(ge=10)
    clear_after_rows: PositiveInt
    critical_factor: float | None = Field(default=None, gt=1)
    drift: DriftSpec | None = None

    @model_validator(mode="after")
    def _limit_is_a_curve(self) -> Self:
        powers = self.limit_power_kw
        if len(powers) != len(self.limits) or powers != sorted(set(powers)):
            raise ValueError("limit_power_kw must rise, with one value for each limit")
        return self


class FitRecord(Spec):
    """For reports; scoring does not read it. `correlation` is of the inputs, then the target."""

    correlation: list[list[float | None]]
    rounds: list[int]
    training_rmse: list[float]
    validation_rmse: list[float]
    importance: dict[str, float]


class TrainingRecord(Spec):
    first: str
    last: str
    rows: int
    metrics: dict[str, float | None]
    fit: FitRecord | None = None


class MonitorSpec(Spec):
    name: Name
    component: Name
    target: Name
    unit: str
    inputs: list[Name] = Field(min_length=1)
    model: ModelSpec
    chart: ChartSpec
    training: TrainingRecord

    def targets(self) -> list[str]:
        return [self.target]

    def smallest_fault(self) -> float:
        """A lasting excess smaller than this raises no alarm at some load."""
        drift, fast = self.chart.drift, max(self.chart.limits)
        return min(drift.limit, fast) if drift else fast

    def weakness(self) -> str | None:
        """A sentence, when the model is too poor to trust."""
        r2 = self.training.metrics.get("r2")
        if r2 is None or r2 >= _LEAST_R2:
            return None
        return (
            f"Its model fits poorly (R² {r2:.2f}), "
            f"so only a fault of {self.smallest_fault():.1f} {self.unit} or more would show."
        )


def feature_names(inputs: list[str], memory_minutes: list[int]) -> list[str]:
    """The order in which the core builds a monitor's features."""
    names = []
    for signal in inputs:
        names += [signal, *(f"{signal}~{minutes}min" for minutes in memory_minutes)]
    return names + [f"running~{minutes}min" for minutes in memory_minutes]
