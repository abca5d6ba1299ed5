"""How a turbine's rows are screened, and how each monitor judges them."""

from typing import Annotated, Self

from pydantic import Field, PositiveFloat, PositiveInt, StringConstraints, model_validator

from windvigil.bundle.parts import ModelSpec, Spec

Name = Annotated[str, StringConstraints(pattern=r"^[a-z][a-z0-9_]{0,63}$")]
# Of its width, on each side of the training range, in `SensorSpec.known_range`.
RANGE_MARGIN = 0.25
LEAST_R2 = 0.3


class GateSpec(Spec):
    """Admits the rows in which bearing temperature follows load."""

    SINCE_FORMAT_2 = ("believe_power_kw", "stand_in")

    min_power_kw: float = 0.0
    min_wind_speed: float | None = None
    # A cold bearing lags its load, and would read as a fault.
    warm_up_minutes: int = Field(default=0, ge=0)
    # Above this power the turbine runs, whatever an iced anemometer says.
    believe_power_kw: float | None = None
    # While power is unknown, the turbine runs when this signal reaches this value.
    stand_in: tuple[Name, float] | None = None

    def signals(self) -> list[str]:
        return ["power"] if self.min_wind_speed is None else ["power", "wind_speed"]


class SensorSpec(Spec):
    """What a healthy sensor does. A check whose field is null is off."""

    SINCE_FORMAT_2 = ("may_leap",)

    lowest: float
    highest: float
    largest_step: PositiveFloat | None = None
    doubtful_after_rows: PositiveInt | None = None
    stuck_after_rows: PositiveInt | None = None
    # The training range with a margin, for signals that describe the operating point.
    known_range: tuple[float, float] | None = None
    # A leap upwards may be real heat, so it is scored, and an alarm states the doubt.
    may_leap: bool | None = None


class DriftSpec(Spec):
    """The slow chart: an exponential mean of residuals, each clipped to `clip` around it."""

    SINCE_FORMAT_2 = ("watch_above", "rated_power_kw")

    half_life_rows: PositiveFloat
    clip: PositiveFloat
    limit: PositiveFloat
    clear_below: PositiveFloat
    cold_limit: PositiveFloat
    watch_above: PositiveFloat | None = None
    # With this, a row weighs more the nearer it is to full load, where faults show best.
    rated_power_kw: PositiveFloat | None = None


class RunSpec(Spec):
    """Violated by `rows` rows in a row over `limit`."""

    rows: PositiveInt
    limit: float


class RiseSpec(RunSpec):
    """`limit` is for an hour. Only the part of a rise that lies over `above` counts."""

    above: float


class ChartSpec(Spec):
    SINCE_FORMAT_2 = ("sustained", "ceiling", "rise", "imbalance", "trip_rows")

    consecutive: PositiveInt
    two_sided: bool
    # The fast limit is interpolated between these points, and flat beyond them.
    limit_power_kw: list[float] = Field(min_length=1)
    limits: list[PositiveFloat] = Field(min_length=1)
    max_gap_minutes: int = Field(ge=10)
    clear_after_rows: PositiveInt
    critical_factor: float | None = Field(default=None, gt=1)
    drift: DriftSpec | None = None
    sustained: RunSpec | None = None
    ceiling: RunSpec | None = None
    rise: RiseSpec | None = None
    imbalance: RunSpec | None = None
    trip_rows: PositiveInt | None = None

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
    SINCE_FORMAT_2 = ("sisters", "cautions")

    first: str
    last: str
    rows: int
    metrics: dict[str, float | None]
    fit: FitRecord | None = None
    # The turbines whose models stand in for a short history.
    sisters: list[str] | None = None
    # Sentences on why this monitor's silence may not mean health.
    cautions: list[str] | None = None


class FallbackSpec(Spec):
    """A linear model for rows that lack an input. Limits are wider by `allowance` under it.

    `weights` has one for each of `feature_names(inputs)`, then for each spare, then the intercept.
    """

    inputs: list[Name]
    spares: list[Name] = []
    weights: list[float]
    allowance: float = Field(ge=0)


class MonitorSpec(Spec):
    SINCE_FORMAT_2 = ("other_phases", "slopes", "fallbacks")

    name: Name
    component: Name
    target: Name
    unit: str
    inputs: list[Name] = Field(min_length=1)
    model: ModelSpec
    chart: ChartSpec
    training: TrainingRecord
    # With these, the monitor follows whichever phase is hottest.
    other_phases: list[Name] | None = None
    # How far the prediction moves for each unit of a lasting change in an input.
    slopes: dict[Name, float] | None = None
    fallbacks: list[FallbackSpec] | None = Field(default=None, description="The best first.")

    def targets(self) -> list[str]:
        return [self.target, *(self.other_phases or ())]

    def spares(self) -> list[str]:
        return list(dict.fromkeys(x for one in self.fallbacks or () for x in one.spares))

    def smallest_fault(self) -> float:
        """A lasting excess smaller than this raises no alarm at some load."""
        drift, fast = self.chart.drift, max(self.chart.limits)
        return min(drift.limit, fast) if drift else fast

    def weakness(self) -> str | None:
        """Sentences, when the model is too poor to trust."""
        r2, cautions = self.training.metrics.get("r2"), self.training.cautions or []
        if r2 is not None and r2 < LEAST_R2 and self.training.cautions is None:
            cautions = [f"Its model fits poorly (R² {r2:.2f})."]
        smallest = f"Only a fault of {self.smallest_fault():.1f} {self.unit} or more would show."
        return " ".join([*cautions, smallest]) if cautions else None


def feature_names(inputs: list[str], memory_minutes: list[int]) -> list[str]:
    """The order in which the core builds a monitor's features."""
    names = []
    for signal in inputs:
        names += [signal, *(f"{signal}~{minutes}min" for minutes in memory_minutes)]
    return names + [f"running~{minutes}min" for minutes in memory_minutes]
