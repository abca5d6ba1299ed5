"""Scales, fits and exports one model, and proves that the export predicts as the learner does."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np

from windvigil.bundle.parts import ModelSpec
from windvigil.bundle.writer import PartStore
from windvigil.core.predictor import Predictor
from windvigil.errors import WindvigilError
from windvigil_trainer.arrays import Floats, Integers, Mask
from windvigil_trainer.training.fitting.learner import (
    STEADY_SPREAD,
    Examples,
    Features,
    Fit,
    Learner,
)

# Of the scaled target.
PARITY_TOLERANCE = 1e-4
TEST_VECTORS = 8

ScalingMethod = Literal["max", "z-score"]


class Scaling(NamedTuple):
    offset: Floats
    scale: Floats

    @classmethod
    def of(cls, values: Floats, method: ScalingMethod) -> Self:
        """`values` has a column for each feature."""
        if method == "max":
            offset, scale = np.zeros(values.shape[1]), np.abs(values).max(axis=0)
        else:
            offset, spread = values.mean(axis=0), values.std(axis=0)
            scale = np.where(spread < STEADY_SPREAD * np.abs(offset), np.abs(offset), spread)
        return cls(offset, np.where(scale > 1e-9, scale, 1.0))

    def apply(self, values: Floats) -> Features:
        return ((values - self.offset) / self.scale).astype(np.float32)


class Samples(NamedTuple):
    """Unscaled features, as the core builds them, and the target.

    Models can share a graph only if they were given the same `scaling`.
    """

    names: list[str]
    features: Floats
    target: Floats
    scaling: Scaling | None = None

    def only(self, rows: Mask | Integers | slice) -> "Samples":
        return self._replace(features=self.features[rows], target=self.target[rows])

    def thinned(self, most: int | None) -> "Samples":
        """Neighbouring rows say nearly the same, so every third teaches as much as all."""
        return self.only(slice(None, None, -(-len(self.target) // most))) if most else self


@dataclass(frozen=True, slots=True)
class Model:
    """A learner's fit, with the scaling around it."""

    learner: Learner
    fit: Fit
    scaling: Scaling
    target_offset: float
    target_scale: float

    def predict(self, features: Floats) -> Floats:
        scaled = self.fit.predict(self.scaling.apply(features))
        return scaled * self.target_scale + self.target_offset


class ExportedModel(NamedTuple):
    spec: ModelSpec
    parts: PartStore
    predictor: Predictor


def fit_model(
    learner: Learner, method: ScalingMethod, training: Samples, validation: Samples | None = None
) -> Model:
    """The learner may stop early on `validation`."""
    width = len(training.names)
    scaling = training.scaling or Scaling.of(training.features.reshape(-1, width), method)
    (offset,), (scale,) = Scaling.of(training.target[:, None], method)

    def scaled(samples: Samples) -> Examples:
        return Examples(scaling.apply(samples.features), (samples.target - offset) / scale)

    fit = learner.fit(scaled(training), scaled(validation) if validation else None)
    return Model(learner, fit, scaling, offset, scale)


def export(model: Model, checked_on: Samples) -> ExportedModel:
    native, learner = model.predict(checked_on.features), model.learner
    vectors = np.linspace(0, len(native) - 1, TEST_VECTORS).astype(int)
    parts = PartStore()
    spec = ModelSpec(
        learner=learner.name,
        part=parts.add(model.fit.export(), "onnx"),
        features=checked_on.names,
        window=learner.window,
        input_offset=model.scaling.offset.tolist(),
        input_scale=model.scaling.scale.tolist(),
        target_offset=model.target_offset,
        target_scale=model.target_scale,
        test_inputs=parts.add_array(checked_on.features[vectors]),
        test_outputs=np.round(native[vectors], 6).tolist(),
    )
    predictor = Predictor(spec, parts)
    check_parity(predictor.predict(checked_on.features), native, spec)
    return ExportedModel(spec, parts, predictor)


def check_parity(exported: Floats, native: Floats, spec: ModelSpec) -> None:
    worst = float(np.max(np.abs(exported - native)))
    if not worst <= PARITY_TOLERANCE * spec.target_scale:
        raise WindvigilError(
            f"The ONNX export differs from {spec.learner} by up to {worst:.3g} on held-out rows, "
            "so no bundle was written for it. Upgrade onnxmltools, xgboost and onnxruntime."
        )


MOST_ROWS = 1000


def permutation_importance(model: Model, samples: Samples) -> dict[str, float]:
    """The rise in RMSE when a signal, with its memory, is shuffled between rows."""
    step = max(1, len(samples.target) // MOST_ROWS)
    features, target = samples.features[::step], samples.target[::step]
    order = np.random.default_rng(0).permutation(len(target))
    signals = np.array([name.partition("~")[0] for name in samples.names])

    def rmse(shuffled: str | None) -> float:
        mixed = np.where(signals == shuffled, features[order], features)
        return float(np.sqrt(np.mean((model.predict(mixed) - target) ** 2)))

    intact = rmse(None)
    return {signal: rmse(signal) - intact for signal in dict.fromkeys(signals.tolist())}
