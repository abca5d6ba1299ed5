"""Wraps graph nodes as the kind of ONNX model that a bundle holds."""

from collections.abc import Sequence

from onnx import NodeProto, TensorProto, helper

# Pinned: a newer `onnx` would otherwise write a version that an older gateway refuses.
IR_VERSION = 8
OPSET = 15
ML_OPSET = 1

INPUT, OUTPUT = "features", "prediction"


def build_model(nodes: Sequence[NodeProto], constants: Sequence[TensorProto], width: int) -> bytes:
    graph = helper.make_graph(
        nodes,
        "windvigil",
        [helper.make_tensor_value_info(INPUT, TensorProto.FLOAT, [None, width])],
        [helper.make_tensor_value_info(OUTPUT, TensorProto.FLOAT, [None, 1])],
        constants,
    )
    opsets = [helper.make_opsetid("", OPSET), helper.make_opsetid("ai.onnx.ml", ML_OPSET)]
    model = helper.make_model(graph, ir_version=IR_VERSION, opset_imports=opsets)
    return bytes(model.SerializeToString(deterministic=True))
