"""The `[model]` table of a recipe."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from windvigil.bundle.parts import Spec


class XGBoostSettings(Spec):
    """Apart from the first three, these are XGBoost's own parameters."""

    trees: PositiveInt = 100
    early_stopping_rounds: PositiveInt | None = None
    linear_base: bool = False
    max_depth: int = Field(default=6, ge=1, le=30)
    learning_rate: PositiveFloat = 0.1
    subsample: float = Field(default=1.0, gt=0, le=1)
    colsample_bytree: float = Field(default=1.0, gt=0, le=1)
    colsample_bylevel: float = Field(default=1.0, gt=0, le=1)
    min_child_weight: NonNegativeFloat = 1.0
    gamma: NonNegativeFloat = 0.0
    reg_lambda: NonNegativeFloat = 1.0
    reg_alpha: NonNegativeFloat = 0.0
    max_bin: int = Field(default=256, ge=2)


class ModelSettings(Spec):
    learner: Literal["xgboost"] = "xgboost"
    scaling: Literal["max", "z-score"] = "z-score"
    validation_share: float = Field(default=0.2, gt=0, lt=1)
    xgboost: XGBoostSettings = XGBoostSettings()
