"""Vets an ONNX model before onnxruntime sees it: known operators only, and no external data.

The base install has no protobuf package, so this walks the wire format itself. It copies
nothing, looks at each byte at most once, and refuses what it cannot account for.
"""

from collections.abc import Iterator

from windvigil.gateway.orders.refusal import Refusal

_TREES = {"TreeEnsembleClassifier", "TreeEnsembleRegressor"}
_ARITHMETIC = {"Add", "Div", "Gemm", "MatMul", "Mul", "ReduceSum", "Relu", "Sigmoid", "Sub"}
_LAYOUT = {"Cast", "Concat", "Constant", "Gather", "Identity", "Reshape", "Slice", "Transpose"}
_RECURRENT = {"LSTM", "Squeeze", "Unsqueeze"}
# None of these loops, reads a file, or makes a tensor of a size that the model merely names.
_STANDARD = _ARITHMETIC | _LAYOUT | _RECURRENT
KNOWN_OPERATORS = {"": _STANDARD, "ai.onnx": _STANDARD, "ai.onnx.ml": _TREES}

# From onnx.proto: by field number, every path from a model to a node or a tensor.
_CHILDREN = {
    "model": {7: "graph", 20: "training", 25: "function"},
    "training": {1: "graph", 2: "graph"},
    "function": {7: "node", 11: "attribute"},
    "graph": {1: "node", 5: "tensor", 15: "sparse"},
    "node": {5: "attribute"},
    "attribute": {5: "tensor", 6: "graph", 10: "tensor", 11: "graph", 22: "sparse", 23: "sparse"},
    "sparse": {1: "tensor", 2: "tensor"},
    "tensor": {},
}
_OP_TYPE, _DOMAIN = 4, 7
_EXTERNAL_DATA, _DATA_LOCATION = 13, 14

_VARINT, _DELIMITED = 0, 2
_FIXED_BYTES = {1: 8, 5: 4}
_MOST_DEPTH = 32
_LONGEST_NAME = 80


def vet_model(model: bytes) -> None:
    # onnxruntime would read a file with this mark as a flatbuffer, whatever protobuf makes of it.
    if model[4:8] == b"ORTM":
        raise _malformed()
    _vet("model", memoryview(model), depth=0)


def _vet(kind: str, message: memoryview, depth: int) -> None:
    if depth > _MOST_DEPTH:
        raise _malformed()
    children = _CHILDREN[kind]
    names = {_OP_TYPE: "", _DOMAIN: ""}
    for number, value in _fields(message):
        if kind == "tensor" and (number == _EXTERNAL_DATA or (number == _DATA_LOCATION and value)):
            raise Refusal("model", "A model names external data, which is not allowed.")
        if isinstance(value, int):
            continue
        if number in children:
            _vet(children[number], value, depth + 1)
        elif kind == "node" and number in names:  # If a field repeats, the last one counts.
            names[number] = bytes(value[:_LONGEST_NAME]).decode(errors="replace")
    operator, domain = names[_OP_TYPE], names[_DOMAIN]
    if kind == "node" and operator not in KNOWN_OPERATORS.get(domain, ()):
        raise Refusal(
            "model",
            f"A model uses the operator {f'{domain}.{operator}'.lstrip('.')!r}, which this "
            "release does not allow. Train with the gateway's release, or upgrade the gateway.",
        )


def _fields(message: memoryview) -> Iterator[tuple[int, int | memoryview]]:
    """Each field's number and value, but for those of fixed size, which never matter here."""
    at, end = 0, len(message)
    while at < end:
        tag, at = _varint(message, at)
        number, wire_type = tag >> 3, tag & 7
        if not 0 < number < 2**29:  # A parser in C would cut it down to some other field's.
            raise _malformed()
        if wire_type == _VARINT:
            value, at = _varint(message, at)
            yield number, value
        elif wire_type == _DELIMITED:
            length, start = _varint(message, at)
            if (at := start + length) <= end:
                yield number, message[start:at]
        elif wire_type in _FIXED_BYTES:
            at += _FIXED_BYTES[wire_type]
        else:
            raise _malformed()
    if at > end:
        raise _malformed()


def _varint(message: memoryview, at: int) -> tuple[int, int]:
    value = shift = 0
    while at < len(message) and shift < 70:
        byte = message[at]
        value |= (byte & 127) << shift
        at, shift = at + 1, shift + 7
        if byte < 128:
            return value, at
    raise _malformed()


def _malformed() -> Refusal:
    return Refusal("model", "A model is not well-formed ONNX. Train again.")
