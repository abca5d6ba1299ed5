"""A bundle whose predictions are known by hand: the bearing runs 10 °C above the oil."""

import numpy as np
from onnx import TensorProto, helper

from windvigil.bundle.manifest import TurbineSpec
from windvigil.bundle.monitor_spec import ChartSpec, MonitorSpec, TrainingRecord, feature_names
from windvigil.bundle.parts import ModelSpec
from windvigil.bundle.writer import BundleWriter, PartStore
from windvigil.core.rows import Row
from windvigil.times import format_time

START = 1_500_000_000  # 2017-07-14T02:40:00Z
INPUTS = ["gearbox_oil_temp", "power"]
SHEWHART = {
    "consecutive": 6,
    "two_sided": True,
    "limit_power_kw": [0.0],
    "limits": [3.0],
    "max_gap_minutes": 60,
    "clear_after_rows": 1,
}


def first_feature_model(width):
    weights = helper.make_tensor("w", TensorProto.FLOAT, [width, 1], [1.0] + [0.0] * (width - 1))
    graph = helper.make_graph(
        [helper.make_node("MatMul", ["features", "w"], ["prediction"])],
        "toy",
        [helper.make_tensor_value_info("features", TensorProto.FLOAT, [None, width])],
        [helper.make_tensor_value_info("prediction", TensorProto.FLOAT, [None, 1])],
        [weights],
    )
    opsets = [helper.make_opsetid("", 15)]
    return helper.make_model(graph, ir_version=8, opset_imports=opsets).SerializeToString()


def toy_spec(parts, turbine="T01", rise=10.0, chart=None, name="gearbox_bearing", **settings):
    features = feature_names(INPUTS, settings.get("memory_minutes", []))
    model = ModelSpec(
        learner="linear",
        part=parts.add(first_feature_model(len(features)), "onnx"),
        features=features,
        input_offset=[0.0] * len(features),
        input_scale=[1.0] * len(features),
        target_offset=rise,
        test_inputs=parts.add_array(np.full((1, len(features)), 50.0)),
        test_outputs=[50.0 + rise],
    )
    monitor = MonitorSpec(
        name=name,
        component="gearbox",
        target="gearbox_bearing_temp",
        unit="°C",
        inputs=INPUTS,
        model=model,
        chart=ChartSpec(**SHEWHART | (chart or {})),
        training=TrainingRecord(first=format_time(0), last=format_time(START), rows=1, metrics={}),
    )
    return TurbineSpec(turbine=turbine, monitors=[monitor], **settings)


def write_toy_bundle(path, turbines=("T01",), **settings):
    """Returns the bundle's id. Another `rise` gives another bundle."""
    with BundleWriter(path, "toy") as writer:
        for turbine in turbines:
            parts = PartStore()
            writer.add_turbine(toy_spec(parts, turbine, **settings), parts)
        return writer.finish()


def toy_row(index, residual=0.0, **values):
    """Row `index` from START. A residual beyond ±3 is a violation; six in a row raise."""
    usual = {"power": 1000.0, "gearbox_oil_temp": 50.0, "gearbox_bearing_temp": 60.0 + residual}
    return Row(START + 600 * index, usual | values)


def toy_message(index, residual=0.0, **values):
    row = toy_row(index, residual, **values)
    return {"time": format_time(row.time), **row.values}
