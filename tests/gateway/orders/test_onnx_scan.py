"""The wire-format scan, held against the real onnx package."""

import onnx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from onnx import TensorProto, helper

from support.inputs.toy_bundle import first_feature_model
from windvigil.gateway.orders.onnx_scan import KNOWN_OPERATORS, vet_model
from windvigil.gateway.orders.refusal import Refusal

GOOD = first_feature_model(2)


def paths_to(target, descriptor=onnx.ModelProto.DESCRIPTOR, passed=()):
    """Every way in onnx's own schema from a model to such a message, through one subgraph."""
    if descriptor is target:
        yield ()
    for field in descriptor.fields:
        if field.message_type and passed.count(field.message_type) < 2:
            for rest in paths_to(target, field.message_type, (*passed, field.message_type)):
                yield (field.name, *rest)


def build(path):
    """A model with an allowed operator in each node on the path, and the message at its end."""
    model = message = onnx.ModelProto(ir_version=8)
    for name in path:
        child = getattr(message, name)
        message = child.add() if hasattr(child, "add") else child
        message.SetInParent()
        if isinstance(message, onnx.NodeProto):
            message.op_type = "Add"
    return model, message


def is_refused(content):
    try:
        vet_model(content)
    except Refusal:
        return True
    return False


def is_forbidden(message):
    """The same rule, by the real parser."""
    if isinstance(message, onnx.NodeProto) and (
        message.op_type not in KNOWN_OPERATORS.get(message.domain, ())
    ):
        return True
    if isinstance(message, TensorProto) and (message.data_location or message.external_data):
        return True
    return any(
        is_forbidden(child)
        for field, value in message.ListFields()
        if field.message_type
        for child in (value if hasattr(value, "add") else [value])
    )


@pytest.mark.parametrize(
    ("target", "spoil"),
    [
        (onnx.NodeProto, lambda node: setattr(node, "op_type", "Loop")),
        (onnx.NodeProto, lambda node: setattr(node, "domain", "com.microsoft")),
        (TensorProto, lambda tensor: setattr(tensor, "data_location", TensorProto.EXTERNAL)),
        (TensorProto, lambda tensor: tensor.external_data.add(key="location", value="w.bin")),
    ],
)
def test_nothing_forbidden_can_hide_anywhere_in_the_schema(target, spoil):
    paths = list(paths_to(target.DESCRIPTOR))
    assert len(paths) > 10
    for path in paths:
        model, message = build(path)
        assert not is_refused(model.SerializeToString()), path
        spoil(message)
        assert is_refused(model.SerializeToString()), path


def test_second_graph_that_protobuf_would_merge_is_seen():
    extra = onnx.ModelProto()
    extra.graph.node.append(helper.make_node("Loop", [], []))
    assert len(onnx.load_from_string(GOOD + extra.SerializeToString()).graph.node) == 2
    assert is_refused(GOOD + extra.SerializeToString())


def test_deep_nesting_and_the_flatbuffer_mark_are_refused():
    deep, _ = build(["graph", *["node", "attribute", "g"] * 20])
    marked = onnx.ModelProto(producer_name="..ORTM").SerializeToString() + GOOD
    assert marked[4:8] == b"ORTM"
    assert is_refused(deep.SerializeToString())
    assert is_refused(marked)


@settings(max_examples=1500)
@given(st.lists(st.tuples(st.integers(0, len(GOOD)), st.integers(0, 2), st.binary(max_size=3))))
def test_what_passes_after_damage_holds_nothing_forbidden(edits):
    content = GOOD
    for at, removed, added in edits[:3]:
        content = content[:at] + added + content[at + removed :]
    refused = is_refused(content)
    try:
        model = onnx.load_from_string(content)
    except Exception:
        return  # onnxruntime cannot load it either.
    assert refused or not is_forbidden(model)
