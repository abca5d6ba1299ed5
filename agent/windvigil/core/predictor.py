"""Runs one ONNX model, with its scaling."""

import contextlib
import os
from typing import Any, Protocol
from weakref import WeakValueDictionary

import numpy as np
import onnxruntime
from numpy.typing import ArrayLike, NDArray

from windvigil.bundle.parts import BundleError, ModelSpec

# Of the model's raw output. Processors differ in the last bits of a float32.
TEST_VECTOR_TOLERANCE = 1e-4
_PROVIDERS = ["CPUExecutionProvider"]


class PartSource(Protocol):
    def part(self, name: str) -> bytes: ...

    def array(self, name: str) -> NDArray[Any]: ...


# By part name, which is a hash: a model that two turbines or two bundles share is loaded once.
_sessions: WeakValueDictionary[str, onnxruntime.InferenceSession] = WeakValueDictionary()


class Predictor:
    def __init__(self, spec: ModelSpec, parts: PartSource) -> None:
        self._spec = spec
        session = _sessions.get(spec.part)
        if session is None:
            session = _sessions[spec.part] = open_session(parts.part(spec.part))
        self._session = session
        self._input_name = session.get_inputs()[0].name
        self._output_names = [session.get_outputs()[0].name]
        self._offset = np.array(spec.input_offset)
        self._scale = np.array(spec.input_scale)
        width = len(spec.features)
        self._shape = (-1, width) if spec.window == 1 else (-1, spec.window, width)

    def predict(self, features: ArrayLike) -> NDArray[np.float64]:
        """One prediction for each row (or window) of unscaled features, which may come flat."""
        raw, spec = self.run(features), self._spec
        output = (raw.ravel() if spec.output is None else raw[:, spec.output]).astype(np.float64)
        return output * spec.target_scale + spec.target_offset

    def run(self, features: ArrayLike) -> NDArray[np.float32]:
        """All of the graph's outputs, still scaled."""
        unscaled = np.asarray(features, dtype=np.float64).reshape(self._shape)
        scaled = unscaled - self._offset
        scaled /= self._scale
        raw: NDArray[np.float32] = self._session.run(
            self._output_names, {self._input_name: scaled.astype(np.float32, order="C")}
        )[0]
        return raw

    def check_test_vectors(self, parts: PartSource) -> None:
        """Fails unless this machine computes what the trainer's did."""
        inputs = parts.array(self._spec.test_inputs)
        try:
            outputs = self.predict(inputs)
        except Exception as error:  # onnxruntime's errors share no narrower base.
            raise BundleError(f"A model fails on its test vectors: {error}") from None
        expected = np.array(self._spec.test_outputs)
        tolerance = TEST_VECTOR_TOLERANCE * abs(self._spec.target_scale)
        if outputs.shape != expected.shape or not np.all(np.abs(outputs - expected) <= tolerance):
            raise BundleError(
                "A model does not reproduce its test vectors on this machine. "
                "Train again, or install the onnxruntime version that the trainer has."
            )


def open_session(model: bytes) -> onnxruntime.InferenceSession:
    with contextlib.suppress(Exception):  # It needs Linux. A bad model is reported below.
        return _open_compactly(model)
    try:
        return onnxruntime.InferenceSession(model, _options(), providers=_PROVIDERS)
    except Exception as error:  # onnxruntime's errors share no narrower base.
        raise BundleError(
            f"onnxruntime {onnxruntime.__version__} cannot load a model of the bundle: {error}"
        ) from None


def _open_compactly(model: bytes) -> onnxruntime.InferenceSession:
    """By way of onnxruntime's own format, in a file that exists only in memory.

    A session made from ONNX keeps the parsed model, and takes four times the memory.
    """
    with os.fdopen(os.memfd_create("model"), "rb") as file:
        saving, loading = _options(), _options()
        saving.optimized_model_filepath = path = f"/proc/self/fd/{file.fileno()}"
        saving.add_session_config_entry("session.save_model_format", "ORT")
        loading.add_session_config_entry("session.load_model_format", "ORT")
        # With its fallback, a session that fails prints to stdout.
        onnxruntime.InferenceSession(model, saving, providers=_PROVIDERS, enable_fallback=False)
        return onnxruntime.InferenceSession(
            path, loading, providers=_PROVIDERS, enable_fallback=False
        )


def _options() -> onnxruntime.SessionOptions:
    options = onnxruntime.SessionOptions()
    # One thread: pools spin while idle, and would sum trees in an order that varies by batch.
    options.intra_op_num_threads = 1
    options.inter_op_num_threads = 1
    options.execution_mode = onnxruntime.ExecutionMode.ORT_SEQUENTIAL
    # An arena would keep the memory of the largest batch for ever, in every session.
    options.enable_cpu_mem_arena = False
    options.enable_mem_pattern = False
    # These graphs have a few nodes each, and nothing to fuse.
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.log_severity_level = 4
    return options
