"""Scales, fits and exports one model, and proves that the export predicts as the learner does."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from windvigil.bundle.parts import ModelSpec
from windvigil.bundle.writer import PartStore
from windvigil.core.predictor import Predictor
from windvigil.errors import WindvigilError
from windvigil_trainer.arrays import Floats, Mask
from windvigil_trainer.training.fitting.learner import STEADY_SPREAD, Examples, Fit, Learner

# Of the scaled target.
PARITY_TOLERANCE = 1e-4
TEST_VECTORS = 8

ScalingMethod = Literal["max", "z-score"]


class Samples(NamedTuple):
    """Unscaled features, as the core builds them, and the target."""

    names: list[str]
    features: Floats
    target: Floats

    def only(self, rows: Mask) -> "Samples":
        return Samples(self.names, self.features[rows], self.target[rows])


@dataclass(frozen=True, slots=True)
class ExportedModel:
    spec: ModelSpec
    parts: PartStore
    predictor: Predictor
    fit: Fit


def fit_and_export(
    learner: Learner,
    scaling: ScalingMethod,
    training: Samples,
    held_out: Samples,
    validate: bool,
) -> ExportedModel:
    """`held_out` checks the export; with `validate` the learner may also stop early on it."""
    offset, scale = _scaling(training.features.reshape(-1, len(training.names)), scaling)
    (target_offset,), (target_scale,) = _scaling(training.target[:, None], scaling)

    def scaled(samples: Samples) -> Examples:
        features = ((samples.features - offset) / scale).astype(np.float32)
        return Examples(features, (samples.target - target_offset) / target_scale)

    checked = scaled(held_out)
    fit = learner.fit(scaled(training), checked if validate else None)
    native = fit.predict(checked.features) * target_scale + target_offset
    vectors = np.linspace(0, len(native) - 1, TEST_VECTORS).astype(int)
    parts = PartStore()
    spec = ModelSpec(
        learner=learner.name,
        part=parts.add(fit.export(), "onnx"),
        features=training.names,
        window=learner.window,
        input_offset=offset.tolist(),
        input_scale=scale.tolist(),
        target_offset=target_offset,
        target_scale=target_scale,
        test_inputs=parts.add_array(held_out.features[vectors]),
        test_outputs=np.round(native[vectors], 6).tolist(),
    )
    predictor = Predictor(spec, parts)
    worst = float(np.max(np.abs(predictor.predict(held_out.features) - native)))
    if not worst <= PARITY_TOLERANCE * target_scale:
        raise WindvigilError(
            f"The ONNX export differs from {learner.name} by up to {worst:.3g} on held-out rows, "
            "so no bundle was written for it. Upgrade onnxmltools, xgboost and onnxruntime."
        )
    return ExportedModel(spec, parts, predictor, fit)


def _scaling(values: Floats, method: ScalingMethod) -> tuple[Floats, Floats]:
    if method == "max":
        offset, scale = np.zeros(values.shape[1]), np.abs(values).max(axis=0)
    else:
        offset, spread = values.mean(axis=0), values.std(axis=0)
        scale = np.where(spread < STEADY_SPREAD * np.abs(offset), np.abs(offset), spread)
    return offset, np.where(scale > 1e-9, scale, 1.0)


MOST_ROWS = 1000


def permutation_importance(predictor: Predictor, samples: Samples) -> dict[str, float]:
    """The rise in RMSE when a signal, with its memory, is shuffled between rows."""
    step = max(1, len(samples.target) // MOST_ROWS)
    features, target = samples.features[::step], samples.target[::step]
    order = np.random.default_rng(0).permutation(len(target))
    signals = np.array([name.partition("~")[0] for name in samples.names])

    def rmse(shuffled: str | None) -> float:
        mixed = np.where(signals == shuffled, features[order], features)
        return float(np.sqrt(np.mean((predictor.predict(mixed) - target) ** 2)))

    intact = rmse(None)
    return {signal: rmse(signal) - intact for signal in dict.fromkeys(signals.tolist())}
