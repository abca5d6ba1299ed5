"""An ONNX model with its scaling and test vectors."""

from typing import Self

from pydantic import Field, model_validator

from windvigil.bundle.parts import PartName, Spec


class ModelSpec(Spec):
    """The model takes `(feature - input_offset) / input_scale` as float32.

    The shape is [rows, features], or [rows, window, features] when `window` is above 1.
    Its one output a row, times `target_scale` plus `target_offset`, is the prediction.
    """

    learner: str
    part: PartName
    features: list[str] = Field(min_length=1)
    window: int = Field(default=1, ge=1, le=1000)
    input_offset: list[float]
    input_scale: list[float]
    target_offset: float = 0.0
    target_scale: float = 1.0
    test_inputs: PartName = Field(description="Unscaled features, as the core would build them.")
    test_outputs: list[float] = Field(min_length=1)

    @model_validator(mode="after")
    def _scaling_fits_features(self) -> Self:
        if not len(self.features) == len(self.input_offset) == len(self.input_scale):
            raise ValueError("there must be one offset and one scale for each feature")
        if 0 in self.input_scale or self.target_scale == 0:
            raise ValueError("a scale is zero")
        return self

    def parts(self) -> list[str]:
        return [self.part, self.test_inputs]
