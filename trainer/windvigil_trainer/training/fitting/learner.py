"""The interface that every learner offers, and the kind of ONNX model that it exports."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from onnx import NodeProto, TensorProto, helper

from windvigil_trainer.arrays import Floats

Features = NDArray[np.float32]

# A feature whose spread is below this share of its size is as good as constant. Magnified to a
# spread of 1, it would throw the prediction far off on the first day that it does move.
STEADY_SPREAD = 0.002


class Examples(NamedTuple):
    """Scaled, in time order. Features are [rows, features] or [rows, window, features]."""

    features: Features
    target: Floats

    def only(self, rows: slice) -> "Examples":
        return Examples(self.features[rows], self.target[rows])


@dataclass(frozen=True, slots=True)
class Fit:
    """`export` gives the ONNX model, which is checked against the learner's own `predict`.

    The curves hold the RMSE of the scaled target after each round or epoch. `searched` holds the
    settings that a search chose.
    """

    export: Callable[[], bytes]
    predict: Callable[[Features], Floats]
    training_curve: list[float] = field(default_factory=list)
    validation_curve: list[float] = field(default_factory=list)
    searched: dict[str, float] = field(default_factory=dict)


class Learner(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def window(self) -> int: ...

    def fit(self, training: Examples, validation: Examples | None) -> Fit:
        """`validation` is later than `training`, and may only be used to stop early."""
        ...


# Pinned: a newer `onnx` would otherwise write a version that an older gateway refuses.
IR_VERSION = 8
OPSET = 15
ML_OPSET = 1

INPUT, OUTPUT = "features", "prediction"


def build_model(
    nodes: Sequence[NodeProto], constants: Sequence[TensorProto], width: int, outputs: int = 1
) -> bytes:
    graph = helper.make_graph(
        nodes,
        "windvigil",
        [helper.make_tensor_value_info(INPUT, TensorProto.FLOAT, [None, width])],
        [helper.make_tensor_value_info(OUTPUT, TensorProto.FLOAT, [None, outputs])],
        constants,
    )
    opsets = [helper.make_opsetid("", OPSET), helper.make_opsetid("ai.onnx.ml", ML_OPSET)]
    model = helper.make_model(graph, ir_version=IR_VERSION, opset_imports=opsets)
    return bytes(model.SerializeToString(deterministic=True))
