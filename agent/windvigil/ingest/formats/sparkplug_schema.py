"""The part of the Sparkplug B protobuf schema that is read here. Other fields are skipped.

It is built at import, and not by protoc, so that it fits whichever protobuf is installed.
"""

from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

_Field = descriptor_pb2.FieldDescriptorProto

# Name, number and type. A trailing * repeats a field, and a leading | puts it in the value's oneof.
_MESSAGES = {
    "Payload": [("timestamp", 1, "uint64"), ("metrics*", 2, "Metric"), ("seq", 3, "uint64")],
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
        ("|template_value", 18, "Template"),
    ],
    "Template": [("metrics*", 2, "Metric"), ("is_definition", 5, "bool")],
    "PropertySet": [("keys*", 1, "bytes"), ("values*", 2, "PropertyValue")],
    "PropertyValue": [("int_value", 3, "uint32"), ("long_value", 4, "uint64")],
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
