"""Simulated turbines whose stops are announced by a sensor, and a risk model known by hand."""

import numpy as np
import polars as pl
from onnx import TensorProto, helper, numpy_helper

from windvigil.bundle.parts import ModelSpec
from windvigil.bundle.risk_spec import (
    LabelSpec,
    PreparationSpec,
    RiskSpec,
    RiskTraining,
    SensorScaling,
)
from windvigil.times import parse_time

START = parse_time("2023-01-01")
ROWS_A_STEP = 18


def precursor_frame(turbine="A", days=150, seed=0, shuffle=None):
    """`Pump Vibration` is high for two to six hours before each stop; the rest is noise.

    `shuffle` is "rows" or "steps": the pieces in which the status column is put out of order.
    """
    chance, rows = np.random.default_rng(seed), days * 144
    status, vibration = np.zeros(rows, dtype=int), chance.normal(1, 0.3, rows)
    stop = 0
    while (stop := stop + int(chance.integers(150, 600))) < rows:
        vibration[stop - chance.integers(12, 36) : stop] += 1
        status[stop : stop + chance.integers(3, 24)] = 4
    if shuffle:
        pieces = status.reshape(-1, ROWS_A_STEP if shuffle == "steps" else 1)
        status = chance.permutation(pieces).ravel()
    load = 50 + 20 * np.sin(np.arange(rows) / 90) + chance.normal(0, 3, rows)
    columns = {
        "time": (START + 600 * np.arange(rows)).astype("datetime64[s]").astype(str),
        "turbine": turbine,
        "status": status,
        "Pump Vibration": vibration.round(3),
        "load": load.round(2),
        "load_copy": (2 * load + chance.normal(0, 1, rows)).round(2),
        "noise": chance.normal(0, 1, rows).round(3),
        "firmware": 7.1,
        "row": np.arange(rows),
    }
    return pl.DataFrame(columns).with_columns(pl.col("time") + "Z")


def toy_risk(parts, window=4, beats_persistence=True, **settings):
    """Steps of 30 minutes. The risk is the window's mean of `a` in per cent; `b` is not used."""
    weights = np.tile([[1 / window], [0]], (window, 1)).astype(np.float32)
    graph = helper.make_graph(
        [
            helper.make_node("Flatten", ["features"], ["flat"]),
            helper.make_node("MatMul", ["flat", "weights"], ["risk"]),
        ],
        "toy",
        [helper.make_tensor_value_info("features", TensorProto.FLOAT, [None, window, 2])],
        [helper.make_tensor_value_info("risk", TensorProto.FLOAT, [None, 1])],
        [numpy_helper.from_array(weights, "weights")],
    )
    content = helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 15)])
    scaling = SensorScaling(mean=20, lowest=0, span=100)
    usual = {
        "step_minutes": 30,
        "horizon": 1,
        "labels": LabelSpec(source="status"),
        "preparation": PreparationSpec(sensors={"a": scaling, "b": scaling}),
        "threshold": 0.5,
    }
    return RiskSpec(
        **usual | settings,
        model=ModelSpec(
            learner="lstm",
            part=parts.add(content.SerializeToString(), "onnx"),
            features=["a", "b"],
            window=window,
            input_offset=[0, 0],
            input_scale=[1000, 1000],
            test_inputs=parts.add_array(np.full((1, window, 2), 250.0)),
            test_outputs=[0.25],
        ),
        training=RiskTraining(
            first="2020-01-01T00:00:00Z",
            until="2021-01-01T00:00:00Z",
            validated_from=None,
            windows=1,
            loss=[1.0],
            validation_loss=[],
            best_epoch=1,
            metrics={},
            beats_persistence=beats_persistence,
            verdict="",
        ),
    )
