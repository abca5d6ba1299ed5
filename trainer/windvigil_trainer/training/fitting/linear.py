"""A linear model, and the ONNX graph of it."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from onnx import NodeProto, TensorProto, helper, numpy_helper

from windvigil_trainer.arrays import Floats
from windvigil_trainer.recipes.model_settings import RIDGE, LinearSettings
from windvigil_trainer.training.fitting.learner import (
    INPUT,
    OUTPUT,
    STEADY_SPREAD,
    Examples,
    Features,
    Fit,
    build_model,
)


class LinearModel(NamedTuple):
    weights: Features
    intercept: float

    @classmethod
    def fit(cls, examples: Examples, ridge: float = RIDGE) -> Self:
        features = examples.features.astype(np.float64)
        mean, spread = features.mean(axis=0), features.std(axis=0)
        spread[spread < STEADY_SPREAD] = np.inf  # Which gives it no weight.
        standard = (features - mean) / spread
        # einsum, unlike BLAS, sums in an order that does not depend on the number of threads.
        gram = np.einsum("ri,rj->ij", standard, standard) / len(standard)
        moment = np.einsum("ri,r->i", standard, examples.target) / len(standard)
        solved = np.linalg.lstsq(gram + ridge * np.eye(len(gram)), moment, rcond=None)[0]
        weights = (solved / spread).astype(np.float32)
        return cls(weights, float(np.float32(examples.target.mean() - mean @ weights)))

    def predict(self, features: Features) -> Floats:
        summed: Floats = np.einsum("ri,i->r", features, self.weights, dtype=np.float64)
        return summed + self.intercept

    def graph(self, source: str, result: str) -> tuple[list[NodeProto], list[TensorProto]]:
        return linear_graph(self.weights[:, None], np.array([self.intercept]), source, result)


def linear_graph(
    weights: Features | Floats, intercepts: Floats, source: str, result: str
) -> tuple[list[NodeProto], list[TensorProto]]:
    """Sums in float64: MatMul in float32 rounds a lone row and a batch differently."""
    constants = [
        numpy_helper.from_array(weights.astype(np.float64), "weights"),
        numpy_helper.from_array(intercepts.astype(np.float32), "intercept"),
    ]
    nodes = [
        helper.make_node("Cast", [source], ["wide"], to=TensorProto.DOUBLE),
        helper.make_node("MatMul", ["wide", "weights"], ["wide_sum"]),
        helper.make_node("Cast", ["wide_sum"], ["sum"], to=TensorProto.FLOAT),
        helper.make_node("Add", ["sum", "intercept"], [result]),
    ]
    return nodes, constants


@dataclass(frozen=True, slots=True)
class LinearRegression:
    settings: LinearSettings
    name: str = "linear"
    window: int = 1

    def fit(self, training: Examples, validation: Examples | None) -> Fit:
        model = LinearModel.fit(training, self.settings.ridge)
        return Fit(
            export=lambda: build_model(*model.graph(INPUT, OUTPUT), len(model.weights)),
            predict=model.predict,
        )
