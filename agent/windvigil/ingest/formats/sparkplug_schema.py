"""The part of the Sparkplug B protobuf schema that is read here. Other fields are skipped.

It is built at import, and not by protoc, so that it fits whichever protobuf is installed.
"""

import zlib
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from windvigil.ingest.formats.base import check_count
from windvigil.ingest.problems import MAX_PAYLOAD_BYTES, Reason, Refused

_COMPRESSED = b"SPBV1.0_COMPRESSED"
_GZIP_OR_ZLIB, _BARE_DEFLATE = 32 + zlib.MAX_WBITS, -zlib.MAX_WBITS
_Field = descriptor_pb2.FieldDescriptorProto

# Name, number and type. A trailing * repeats a field, and a leading | puts it in the value's oneof.
_MESSAGES = {
    "Payload": [
        ("timestamp", 1, "uint64"),
        ("metrics*", 2, "Metric"),
        ("seq", 3, "uint64"),
        ("uuid", 4, "bytes"),
        ("body", 5, "bytes"),
    ],
    "Metric": [
        ("name", 1, "bytes"),
        ("alias", 2, "uint64"),
        ("timestamp", 3, "uint64"),
        ("datatype", 4, "uint32"),
        ("is_historical", 5, "bool"),
        ("is_null", 7, "bool"),
        ("properties", 9, "PropertySet"),
        ("|int_value", 10, "uint32"),
        ("|long_value", 11, "uint64"),
        ("|float_value", 12, "float"),
        ("|double_value", 13, "double"),
        ("|boolean_value", 14, "bool"),
        ("|string_value", 15, "bytes"),
        ("|dataset_value", 17, "DataSet"),
        ("|template_value", 18, "Template"),
    ],
    "Template": [("metrics*", 2, "Metric"), ("is_definition", 5, "bool")],
    "PropertySet": [("keys*", 1, "bytes"), ("values*", 2, "PropertyValue")],
    "PropertyValue": [
        ("|int_value", 3, "uint32"),
        ("|long_value", 4, "uint64"),
        ("|boolean_value", 7, "bool"),
        ("|string_value", 8, "bytes"),
    ],
    "DataSet": [("columns*", 2, "bytes"), ("types*", 3, "uint32"), ("rows*", 4, "Row")],
    "Row": [("elements*", 1, "Cell")],
    "Cell": [
        ("|int_value", 1, "uint32"),
        ("|long_value", 2, "uint64"),
        ("|float_value", 3, "float"),
        ("|double_value", 4, "double"),
        ("|boolean_value", 5, "bool"),
        ("|string_value", 6, "bytes"),
    ],
}


def _payload_class() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto", package="sparkplug")
    for message_name, fields in _MESSAGES.items():
        message = file.message_type.add(name=message_name)
        for name, number, kind in fields:
            field = message.field.add(name=name.strip("|*"), number=number)
            field.label = _Field.LABEL_REPEATED if name.endswith("*") else _Field.LABEL_OPTIONAL
            if kind in _MESSAGES:
                field.type, field.type_name = _Field.TYPE_MESSAGE, f".sparkplug.{kind}"
            else:
                field.type = _Field.Type.Value(f"TYPE_{kind.upper()}")
            if name.startswith("|"):
                field.oneof_index = 0
        if any(name.startswith("|") for name, _, _ in fields):
            message.oneof_decl.add(name="value")
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(file.SerializeToString())
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("sparkplug.Payload"))


Payload = _payload_class()


def parse_payload(payload: bytes) -> Any:
    """The message itself, also where it comes compressed in the body of another."""
    outer = _parse(payload)
    if outer.uuid != _COMPRESSED:
        return outer
    inner = _parse(_inflate(outer.body))
    if inner.uuid == _COMPRESSED:
        raise Refused(Reason.JUNK, "a Sparkplug payload is compressed twice")
    for name in ("seq", "timestamp"):
        if outer.HasField(name) and not inner.HasField(name):
            setattr(inner, name, getattr(outer, name))
    return inner


def _parse(payload: bytes) -> Any:
    # Every repeated field starts with one of these bytes, and parsing multiplies its size.
    check_count(sum(map(payload.count, b"\x0a\x12\x22\x8a\x92\xa2")) // 6)
    try:
        return Payload.FromString(payload)
    except (DecodeError, RecursionError):
        raise Refused(Reason.JUNK, "not a Sparkplug B payload") from None


def _inflate(body: bytes) -> bytes:
    for framing in (_GZIP_OR_ZLIB, _BARE_DEFLATE):
        inflater = zlib.decompressobj(framing)
        try:
            inflated = inflater.decompress(body, MAX_PAYLOAD_BYTES + 1)
        except zlib.error:
            continue
        if len(inflated) > MAX_PAYLOAD_BYTES:
            detail = f"over {MAX_PAYLOAD_BYTES:,} bytes once its compression is undone; send less"
            raise Refused(Reason.OVERSIZED, detail)
        if inflater.eof:
            return inflated
    raise Refused(Reason.JUNK, "the compression of a Sparkplug payload is neither GZIP nor DEFLATE")
