"""XGBoost, alone or on what a linear model leaves."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xgboost
from onnx import helper
from onnxmltools.convert import convert_xgboost
from onnxmltools.convert.common.data_types import FloatTensorType

from windvigil_trainer.arrays import Floats
from windvigil_trainer.recipes.model_settings import XGBoostSettings
from windvigil_trainer.training.fitting.learner import (
    INPUT,
    OPSET,
    OUTPUT,
    Examples,
    Features,
    Fit,
    build_model,
)
from windvigil_trainer.training.fitting.linear import LinearModel


@dataclass(frozen=True, slots=True)
class BoostedTrees:
    """Trees are flat beyond their training range; a linear base carries on through a heatwave."""

    settings: XGBoostSettings
    seed: int
    name: str = "xgboost"
    window: int = 1

    def fit(self, training: Examples, validation: Examples | None) -> Fit:
        base = LinearModel.fit(training) if self.settings.linear_base else None
        booster, curves = self._boost(base, training, validation)

        def predict(features: Features) -> Floats:
            trees = np.asarray(booster.inplace_predict(features), dtype=np.float64)
            return trees + base.predict(features) if base else trees

        rounds = booster.num_boosted_rounds()
        return Fit(
            export=lambda: _export(booster, base, training.features.shape[1]),
            predict=predict,
            training_curve=curves.get("training", [])[:rounds],
            validation_curve=curves.get("validation", [])[:rounds],
        )

    def _boost(
        self, base: LinearModel | None, training: Examples, validation: Examples | None
    ) -> tuple[xgboost.Booster, dict[str, list[float]]]:
        def matrix(examples: Examples) -> xgboost.DMatrix:
            left = examples.target - base.predict(examples.features) if base else examples.target
            return xgboost.DMatrix(examples.features, left, nthread=1)

        own = {"trees", "early_stopping_rounds", "linear_base"}
        # One thread, so that the trees do not depend on the machine. Turbines run in parallel.
        fixed = {"seed": self.seed, "nthread": 1, "tree_method": "hist"}
        rows = matrix(training)
        watched = [(rows, "training"), (matrix(validation), "validation")] if validation else []
        patience = self.settings.early_stopping_rounds if validation else None
        history: dict[str, Any] = {}
        booster = xgboost.train(
            self.settings.model_dump(exclude=own) | fixed,
            rows,
            self.settings.trees,
            evals=watched,
            evals_result=history,
            early_stopping_rounds=patience,
            verbose_eval=False,
        )
        if patience:  # The exporter would take the trees after the best round too.
            booster = booster[: booster.best_iteration + 1]
        return booster, {name: list(scores["rmse"]) for name, scores in history.items()}


def _export(booster: xgboost.Booster, base: LinearModel | None, width: int) -> bytes:
    inputs = [(INPUT, FloatTensorType([None, width]))]
    (trees,) = convert_xgboost(booster, initial_types=inputs, target_opset=OPSET).graph.node
    trees.name = "trees"
    if base is None:
        trees.output[0] = OUTPUT
        return build_model([trees], [], width)
    trees.output[0] = "from_trees"
    nodes, constants = base.graph(INPUT, "from_base")
    total = helper.make_node("Add", ["from_base", "from_trees"], [OUTPUT])
    return build_model([trees, *nodes, total], constants, width)
