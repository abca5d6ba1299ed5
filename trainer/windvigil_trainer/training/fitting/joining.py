"""Joins a turbine's linear and tree models into one graph, which a gateway runs in one call."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
from onnx import NodeProto, helper, numpy_helper

from windvigil.bundle.parts import ModelSpec
from windvigil.bundle.writer import PartStore
from windvigil.core.predictor import Predictor
from windvigil_trainer.training.fitting.exporting import TEST_VECTORS, Samples, check_parity
from windvigil_trainer.training.fitting.learner import INPUT, OUTPUT, build_model
from windvigil_trainer.training.fitting.linear import linear_graph


def join_models(models: Sequence[ModelSpec], parts: PartStore, table: Samples) -> list[ModelSpec]:
    """`table` holds some rows of all the turbine's features, and the scaling that models had."""
    assert table.scaling is not None
    columns = [[table.names.index(name) for name in model.features] for model in models]
    graphs = [onnx.load_from_string(parts.part(model.part)).graph for model in models]
    vectors = np.linspace(0, len(table.features) - 1, TEST_VECTORS).astype(int)
    shared = {
        "part": parts.add(_joined_graph(graphs, columns, len(table.names)), "onnx"),
        "features": table.names,
        "input_offset": table.scaling.offset.tolist(),
        "input_scale": table.scaling.scale.tolist(),
        "test_inputs": parts.add_array(table.features[vectors]),
    }
    joined, predictors = [], []
    for output, (model, own) in enumerate(zip(models, columns, strict=True)):
        alone = Predictor(model, parts).predict(table.features[:, own])
        expected = np.round(alone[vectors], 6).tolist()
        joined.append(
            model.model_copy(update=shared | {"output": output, "test_outputs": expected})
        )
        predictors.append(Predictor(joined[-1], parts))  # Kept, so that one session serves all.
        check_parity(predictors[-1].predict(table.features), alone, model)
    return joined


def _joined_graph(graphs: Sequence[onnx.GraphProto], columns: list[list[int]], width: int) -> bytes:
    weights, intercepts = np.zeros((width, len(graphs))), np.zeros(len(graphs))
    forest: dict[str, list[Any]] = defaultdict(list)
    for output, (graph, own) in enumerate(zip(graphs, columns, strict=True)):
        if constants := {one.name: numpy_helper.to_array(one) for one in graph.initializer}:
            weights[own, output] = constants["weights"][:, 0]
            intercepts[output] = constants["intercept"][0]
        for node in (node for node in graph.node if node.op_type == "TreeEnsembleRegressor"):
            intercepts[output] += _plant(forest, node, own, output)
    if not forest:
        return build_model(*linear_graph(weights, intercepts, INPUT, OUTPUT), width, len(graphs))
    nodes, tensors = linear_graph(weights, intercepts, INPUT, "from_base")
    settings: dict[str, Any] = {"domain": "ai.onnx.ml", "n_targets": len(graphs), **forest}
    trees = helper.make_node("TreeEnsembleRegressor", [INPUT], ["from_trees"], **settings)
    total = helper.make_node("Add", ["from_base", "from_trees"], [OUTPUT])
    return build_model([trees, *nodes, total], tensors, width, len(graphs))


def _plant(forest: dict[str, list[Any]], node: NodeProto, columns: list[int], output: int) -> float:
    """Adds one model's trees to those of the others, and returns its base value."""
    own = {one.name: helper.get_attribute_value(one) for one in node.attribute}
    first = forest["nodes_treeids"][-1] + 1 if forest else 0
    for name in ("nodes_treeids", "target_treeids"):
        own[name] = [first + tree for tree in own[name]]
    own["nodes_featureids"] = [columns[feature] for feature in own["nodes_featureids"]]
    own["target_ids"] = [output] * len(own["target_ids"])
    # The core never passes a missing value, and the check for one slows every node.
    own.pop("nodes_missing_value_tracks_true", None)
    for name, values in own.items():
        if name.startswith(("nodes_", "target_")):
            forest[name] += values
    return float(own.get("base_values", [0])[0])
