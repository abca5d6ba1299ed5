"""Fits the classifier, and judges its exported form on the validation windows."""

from dataclasses import dataclass

import numpy as np

from windvigil.bundle.parts import ModelSpec
from windvigil.bundle.risk_spec import LabelSpec, RiskSpec, RiskTraining
from windvigil.bundle.writer import PartStore
from windvigil.core.predictor import Predictor
from windvigil.detectors.risk.features import RESOLUTION
from windvigil.terminal import notice
from windvigil.times import MINUTE, format_time
from windvigil_trainer.risk.dataset import Dataset, Windows
from windvigil_trainer.risk.metrics import Outcomes, compare, judge, unproven
from windvigil_trainer.risk.settings import RiskSettings
from windvigil_trainer.training.neural.export import export_network
from windvigil_trainer.training.neural.fitting import (
    Epoch,
    Examples,
    Fit,
    Schedule,
    fit_network,
    predict,
)
from windvigil_trainer.training.neural.network import Architecture

ARCHITECTURE = Architecture(lstm_units=(64, 50), dropout=0.4, classifier=True)
PATIENCE = 5
BATCH_SIZE = 32

_TEST_VECTORS = 8
_LEAST_SPREAD = RESOLUTION / 100


@dataclass(frozen=True, slots=True)
class TrainedRisk:
    spec: RiskSpec
    parts: PartStore
    validation: Outcomes | None


def train_risk(dataset: Dataset, labels: LabelSpec, settings: RiskSettings) -> TrainedRisk:
    parts = PartStore()
    fit, model = _fit_model(dataset, settings, parts)
    seconds = settings.step_minutes * MINUTE
    usual_share = float(dataset.training.abnormal.mean())
    threshold = settings.threshold or default_threshold(usual_share, settings.abnormal_weight)
    outcomes, metrics = None, {}
    finding = unproven("the history is too short to keep a part of it for validation")
    if (held_out := dataset.validation) is not None:
        predictor = Predictor(model, parts)
        probabilities = np.concatenate([predictor.predict(window) for window in held_out.features])
        outcomes = Outcomes(
            held_out.targets * seconds, probabilities, held_out.now, held_out.abnormal
        )
        finding = judge(outcomes, threshold)
        metrics = _headline_metrics(outcomes, threshold)
    steps = np.concatenate([turbine.steps for turbine in dataset.turbines])
    record = RiskTraining(
        first=format_time(steps.min() * seconds),
        until=format_time((steps.max() + 1) * seconds),
        validated_from=None if dataset.split is None else format_time(dataset.split * seconds),
        windows=len(dataset.training.targets),
        loss=[round(epoch.loss, 5) for epoch in fit.epochs],
        validation_loss=[
            round(epoch.validation_loss, 5)
            for epoch in fit.epochs
            if epoch.validation_loss is not None
        ],
        best_epoch=fit.best_epoch,
        metrics=metrics,
        beats_persistence=finding.beats_persistence,
        verdict=finding.text,
    )
    spec = RiskSpec(
        step_minutes=settings.step_minutes,
        horizon=settings.horizon,
        labels=labels,
        preparation=dataset.preparation.spec,
        model=model,
        threshold=threshold,
        training=record,
    )
    return TrainedRisk(spec, parts, outcomes)


def default_threshold(usual_share: float, abnormal_weight: float) -> float:
    """0.5, or more where that is needed for a warning to mean twice the usual odds.

    With weights of 1:4, a model that knows nothing passes 0.5 once a fifth of steps are abnormal.
    """
    odds = 2 * abnormal_weight * usual_share / (1 - usual_share)
    return min(max(0.5, round(odds / (1 + odds), 3)), 0.999)


def _fit_model(dataset: Dataset, settings: RiskSettings, parts: PartStore) -> tuple[Fit, ModelSpec]:
    features = dataset.training.features
    # Min-max features crowd into a corner of their range, where an LSTM learns slowly.
    offset = features.mean(axis=(0, 1)).round(1)
    scale = np.maximum(features[:, -1].std(axis=0), _LEAST_SPREAD).round(1)
    if components := dataset.preparation.spec.components:
        scale[: len(components)] = scale[0]  # Scaled alone, the least would look like the most.

    def scaled(windows: Windows) -> Examples:
        return Examples(((windows.features - offset) / scale).astype(np.float32), windows.abnormal)

    def show(epoch: Epoch) -> None:
        held_out = epoch.validation_loss
        validated = "" if held_out is None else f", validation {held_out:.4f}"
        notice(f"Epoch {epoch.number} of up to {settings.epochs}: loss {epoch.loss:.4f}{validated}")

    schedule = Schedule(
        epochs=settings.epochs,
        patience=PATIENCE,
        batch_size=BATCH_SIZE,
        positive_weight=settings.abnormal_weight,
        seed=settings.seed,
    )
    training = scaled(dataset.training)
    validation = None if dataset.validation is None else scaled(dataset.validation)
    fit = fit_network(ARCHITECTURE, schedule, training, validation, show)
    vectors = np.linspace(0, len(features) - 1, _TEST_VECTORS).astype(int)
    model = ModelSpec(
        learner="lstm",
        part=parts.add(export_network(fit.network, training.windows), "onnx"),
        features=dataset.preparation.spec.feature_names(),
        window=settings.window,
        input_offset=offset.tolist(),
        input_scale=scale.tolist(),
        test_inputs=parts.add_array(features[vectors].astype(np.float64)),
        test_outputs=predict(fit.network, training.windows[vectors]).tolist(),
    )
    Predictor(model, parts).check_test_vectors(parts)
    return fit, model


def _headline_metrics(outcomes: Outcomes, threshold: float) -> dict[str, float]:
    scores = compare(outcomes, threshold)
    return {
        "precision": round(scores.model.precision, 4),
        "recall": round(scores.model.recall, 4),
        "f1": round(scores.model.f1, 4),
        "average_precision": round(scores.model.average_precision, 4),
        "persistence_f1": round(scores.persistence.f1, 4),
    }
