"""A risk model, as a bundle describes it."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from windvigil.bundle.parts import ModelSpec, Spec
from windvigil.times import MINUTE

LabelSource = Literal["status", "log", "no-power"]

ABNORMAL_SHARE = "abnormal share"


class LabelSpec(Spec):
    """What "abnormal" means. A step is abnormal when more than `share` of its rows are."""

    source: LabelSource
    normal_codes: list[float] = [0, 2]
    min_wind_speed: float = 4.5
    share: float = Field(default=0, ge=0, lt=1)

    def signals(self) -> list[str]:
        return {"status": ["status"], "log": [], "no-power": ["power", "wind_speed"]}[self.source]


class SensorScaling(Spec):
    """From the training steps: the mean stands in for a missing value."""

    mean: float
    lowest: float
    span: PositiveFloat


class PreparationSpec(Spec):
    """From a step's means to the features of the network."""

    sensors: dict[str, SensorScaling] = Field(min_length=1)
    components: list[list[float]] | None = Field(
        default=None, description="Principal axes of the scaled sensors, one a feature."
    )
    usual_abnormal_share: float | None = Field(
        default=None, description="Set when the step's share of abnormal rows is a feature."
    )

    @model_validator(mode="after")
    def _components_fit_sensors(self) -> Self:
        if any(len(axis) != len(self.sensors) for axis in self.components or []):
            raise ValueError("a component must have one weight for each sensor")
        return self

    def feature_names(self) -> list[str]:
        names = list(self.sensors)
        if self.components is not None:
            names = [f"component {number + 1}" for number in range(len(self.components))]
        return names if self.usual_abnormal_share is None else [*names, ABNORMAL_SHARE]


class RiskTraining(Spec):
    """What the model saw, and how it did on the latest part of it."""

    first: str
    until: str
    validated_from: str | None
    windows: int
    loss: list[float]
    validation_loss: list[float]
    best_epoch: int
    metrics: dict[str, float]
    beats_persistence: bool
    verdict: str


class RiskSpec(Spec):
    """The model gives the probability that the step `horizon` after its window is abnormal."""

    step_minutes: int = Field(ge=10, multiple_of=10)
    horizon: int = Field(ge=1)
    labels: LabelSpec
    preparation: PreparationSpec
    model: ModelSpec
    threshold: float = Field(gt=0, lt=1)
    training: RiskTraining

    @model_validator(mode="after")
    def _model_fits_preparation(self) -> Self:
        if self.model.features != self.preparation.feature_names():
            raise ValueError("the risk model's features do not follow from its sensors")
        return self

    @property
    def step_seconds(self) -> int:
        return self.step_minutes * MINUTE

    def signals(self) -> list[str]:
        return list(dict.fromkeys([*self.preparation.sensors, *self.labels.signals()]))
