"""The names and values of Sparkplug metrics, given what their birth declared."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from windvigil.ingest.formats.base import check_count
from windvigil.ingest.problems import MAX_DEPTH, MAX_NAME_LENGTH, Reason, Refused

BOOLEAN = 11
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # By data type: Int8, Int16, Int32 and Int64.
_GOOD_QUALITY = 192


@dataclass(slots=True)
class Birth:
    """What a node or a device declared."""

    datatypes: dict[str, int] = field(default_factory=dict)
    aliases: dict[int, str] = field(default_factory=dict)
    session: int | None = None  # A node's bdSeq, which its death has to match.

    def size(self) -> int:
        return sum(len(name) + 150 for name in self.datatypes)


def named_metrics(
    metrics: Any, birth: Birth, path: str = "", depth: int = 1
) -> Iterator[tuple[str | None, Any]]:
    """An alias that the birth lacks has no name. A template's members are `outer/inner`."""
    if depth > MAX_DEPTH:
        raise Refused(Reason.OVERSIZED, f"templates are nested more than {MAX_DEPTH} deep")
    check_count(len(metrics))
    for metric in metrics:
        name: str | None
        if raw := metric.name:
            name = path + raw.decode(errors="replace")
        else:
            name = birth.aliases.get(metric.alias) if metric.HasField("alias") else None
        if name is not None and len(name) > MAX_NAME_LENGTH:
            continue
        yield name, metric
        if name and metric.HasField("template_value") and not metric.template_value.is_definition:
            yield from named_metrics(metric.template_value.metrics, birth, name + "/", depth + 1)


def value_of(metric: Any, datatype: int) -> object:
    """None for a null, or for a value of bad quality."""
    kind = metric.WhichOneof("value")
    if kind is None or kind == "template_value" or metric.is_null:
        return None
    if metric.HasField("properties") and not _is_good(metric.properties):
        return None
    value = getattr(metric, kind)
    if kind == "string_value":
        return value[:MAX_NAME_LENGTH].decode(errors="replace")
    if type(value) is not int:
        return value
    # Integers travel unsigned. Some senders extend a short one's sign to 32 bits, and some do not.
    if bits := _SIGNED_BITS.get(datatype):
        value &= (1 << bits) - 1
        return value - (1 << bits) if value >> (bits - 1) else value
    return value if datatype else None


def _is_good(properties: Any) -> bool:
    return all(
        (value.int_value or value.long_value) == _GOOD_QUALITY
        for key, value in zip(properties.keys, properties.values, strict=False)
        if key == b"Quality"
    )
