"""The `[model]` table of a recipe. docs/reference/learners.md explains each setting."""

from typing import Literal, Self, get_args

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    model_validator,
)

from windvigil.bundle.parts import Spec
from windvigil.errors import explain

LearnerName = Literal["linear", "xgboost", "lstm"]
LEARNERS: tuple[LearnerName, ...] = get_args(LearnerName)

# Memory features are nearly collinear; a little ridge keeps their weights sane.
RIDGE = 1e-3


class LinearSettings(Spec):
    ridge: NonNegativeFloat = RIDGE


class XGBoostSettings(Spec):
    """Apart from the first three, these are XGBoost's own parameters."""

    trees: PositiveInt = 100
    early_stopping_rounds: PositiveInt | None = None
    linear_base: bool = False
    max_depth: int = Field(default=6, ge=1, le=30)
    max_leaves: NonNegativeInt = 0
    learning_rate: PositiveFloat = 0.1
    subsample: float = Field(default=1.0, gt=0, le=1)
    colsample_bytree: float = Field(default=1.0, gt=0, le=1)
    colsample_bylevel: float = Field(default=1.0, gt=0, le=1)
    min_child_weight: NonNegativeFloat = 1.0
    gamma: NonNegativeFloat = 0.0
    reg_lambda: NonNegativeFloat = 1.0
    reg_alpha: NonNegativeFloat = 0.0
    max_bin: int = Field(default=256, ge=2)


class LstmSettings(Spec):
    window: int = Field(default=6, ge=1, le=144)
    units: tuple[PositiveInt, ...] = Field(default=(50, 50), min_length=1)
    dense_units: tuple[PositiveInt, ...] = (25,)
    dropout: float = Field(default=0.0, ge=0, lt=1)
    epochs: PositiveInt = 10
    early_stopping_epochs: PositiveInt | None = None
    batch_size: PositiveInt = 128
    learning_rate: PositiveFloat = 1e-3


LearnerSettings = LinearSettings | XGBoostSettings | LstmSettings


class Range(Spec):
    """Both ends are included. With `log`, each power of ten is drawn equally often."""

    low: float
    high: float
    log: bool = False

    @model_validator(mode="after")
    def _can_be_drawn_from(self) -> Self:
        if self.low > self.high:
            raise ValueError("low is above high")
        if self.log and self.low <= 0:
            raise ValueError("with log, low must be above 0")
        return self


class SearchSettings(Spec):
    """The budget counts fits and rows, not seconds, so that a seed gives one result anywhere."""

    trials: PositiveInt = 10
    folds: int = Field(default=5, ge=1, le=20)
    max_rows: int = Field(default=6000, ge=100)
    linear: dict[str, Range] = {}
    xgboost: dict[str, Range] = {}
    lstm: dict[str, Range] = {}


class ModelSettings(Spec):
    learner: LearnerName = "xgboost"
    scaling: Literal["max", "z-score"] = "z-score"
    validation_share: float = Field(default=0.2, gt=0, lt=1)
    least_gain_over_linear: float | None = Field(default=None, ge=0, lt=1)
    linear: LinearSettings = LinearSettings()
    xgboost: XGBoostSettings = XGBoostSettings()
    lstm: LstmSettings = LstmSettings()
    search: SearchSettings = SearchSettings()

    def settings_of(self, learner: LearnerName) -> LearnerSettings:
        settings: LearnerSettings = getattr(self, learner)
        return settings

    def ranges_of(self, learner: LearnerName) -> dict[str, Range]:
        ranges: dict[str, Range] = getattr(self.search, learner)
        return ranges

    @model_validator(mode="after")
    def _ranges_hold_valid_settings(self) -> Self:
        for learner in LEARNERS:
            for name, ends in self.ranges_of(learner).items():
                _check_range(f"search.{learner}", self.settings_of(learner), name, ends)
        return self


def _check_range(table: str, settings: LearnerSettings, name: str, ends: Range) -> None:
    # The window decides which rows there are, so it is fixed before any fit.
    numeric = [key for key, value in settings if type(value) in (int, float) and key != "window"]
    if name not in numeric:
        raise ValueError(f"{table}.{name} cannot be searched; these can: {', '.join(numeric)}")
    for end in (ends.low, ends.high):
        try:
            settings.model_validate(dict(settings) | {name: end})
        except ValidationError as error:
            raise ValueError(f"{table}.{explain(error)}") from None
