"""Writes a network as ONNX that the oldest supported onnxruntime runs.

The graph is assembled here because PyTorch's current exporter starts at opset 18, and what it
writes changes from release to release, while gateways accept a fixed list of operators.
"""

from typing import Any

import numpy as np
import onnx
import torch
from numpy.typing import NDArray
from onnx import TensorProto, helper, numpy_helper

from windvigil.core.predictor import TEST_VECTOR_TOLERANCE, open_session
from windvigil.errors import WindvigilError
from windvigil_trainer.training.neural.fitting import predict
from windvigil_trainer.training.neural.network import StackedLstm

IR_VERSION, OPSET = 8, 15

_INPUT = "features"
_PARITY_WINDOWS = 256


def export_network(network: StackedLstm, windows: NDArray[Any]) -> bytes:
    """A model from [batch, window, features] to [batch, 1]; a window of 1 has no axis.

    Fails unless onnxruntime agrees with PyTorch on a sample of the scaled `windows`.
    """
    _, length, width = windows.shape
    content: bytes = _build_model(network, length, width).SerializeToString()
    sample = np.array(windows[:: max(1, len(windows) // _PARITY_WINDOWS)], dtype=np.float32)
    exported = open_session(content).run(None, {_INPUT: sample if length > 1 else sample[:, 0]})[0]
    difference = np.abs(exported.ravel() - predict(network, sample)).max()
    if not difference <= TEST_VECTOR_TOLERANCE:
        raise WindvigilError(
            f"The exported LSTM differs from PyTorch's by {difference:.2g}, so it was not kept. "
            "Try another version of torch or onnxruntime."
        )
    return content


class _Graph:
    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []

    def constant(self, values: NDArray[Any]) -> str:
        name = f"constant_{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(values, name))
        return name

    def apply(self, operator: str, *inputs: str, **attributes: Any) -> str:
        name = f"{operator.lower()}_{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, inputs, [name], **attributes))
        return name


def _build_model(network: StackedLstm, length: int, width: int) -> onnx.ModelProto:
    graph = _Graph()
    # onnxruntime's LSTM takes time as the first axis.
    if length > 1:
        signal = graph.apply("Transpose", _INPUT, perm=[1, 0, 2])
    else:
        signal = graph.apply("Unsqueeze", _INPUT, graph.constant(np.array([0], np.int64)))
    direction_axis = graph.constant(np.array([1], np.int64))
    for lstm in network.lstms:
        weights, recurrence, *biases = map(_in_onnx_gate_order, lstm.parameters())
        parameters = map(graph.constant, (weights, recurrence, np.hstack(biases)))
        signal = graph.apply("LSTM", signal, *parameters, hidden_size=lstm.hidden_size)
        signal = graph.apply("Squeeze", signal, direction_axis)
    signal = graph.apply("Gather", signal, graph.constant(np.array(length - 1, np.int64)), axis=0)
    for layer in network.dense:
        parameters = map(graph.constant, map(_array, layer.parameters()))
        signal = graph.apply("Gemm", signal, *parameters, transB=1)
        if layer is not network.dense[-1]:
            signal = graph.apply("Relu", signal)
    if network.architecture.classifier:
        signal = graph.apply("Sigmoid", signal)

    shape: list[str | int] = ["batch", length, width] if length > 1 else ["batch", width]
    inputs = [helper.make_tensor_value_info(_INPUT, TensorProto.FLOAT, shape)]
    outputs = [helper.make_tensor_value_info(signal, TensorProto.FLOAT, ["batch", 1])]
    model = helper.make_model(
        helper.make_graph(graph.nodes, "lstm", inputs, outputs, graph.constants),
        ir_version=IR_VERSION,
        opset_imports=[helper.make_opsetid("", OPSET)],
    )
    onnx.checker.check_model(model, full_check=True)
    return model


def _in_onnx_gate_order(parameter: torch.Tensor) -> NDArray[np.float32]:
    entry, forget, cell, output = np.split(_array(parameter), 4)
    return np.concatenate([entry, output, forget, cell])[np.newaxis]


def _array(parameter: torch.Tensor) -> NDArray[np.float32]:
    return parameter.detach().numpy()
