"""The names and values of Sparkplug metrics, given what their birth declared."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from windvigil.ingest.formats.base import check_count
from windvigil.ingest.formats.keys import MISSING, NAME_KEYS, TIME_KEYS, VALUE_KEYS, first, plain
from windvigil.ingest.formats.quality import Quality
from windvigil.ingest.problems import MAX_DEPTH, MAX_NAME_LENGTH, Reason, Refused

BOOLEAN, DATA_SET = 11, 16
_UINT64, _DATE_TIME, _TEXT_TYPES = 8, 13, (12, 14)
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # By data type: Int8, Int16, Int32 and Int64.


@dataclass(slots=True)
class Birth:
    """What a node or a device declared."""

    datatypes: dict[str, int] = field(default_factory=dict)
    aliases: dict[int, str] = field(default_factory=dict)
    session: int | None = None  # A node's bdSeq, which its death has to match.
    cells: set[str] = field(default_factory=set)  # The tags that its DataSets have given.
    stale: set[str] = field(default_factory=set)  # Needed tags whose changes may have been missed.

    def size(self) -> int:
        return sum(len(name) + 150 for name in (*self.datatypes, *self.cells))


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


def value_of(metric: Any, datatype: int, quality: Quality) -> object:
    """None for a null, or for a value of bad quality."""
    return _scalar(metric, datatype) if _is_usable(metric, quality) else None


def rows_of(metric: Any, quality: Quality) -> Iterator[tuple[object, dict[str, object]]]:
    """The time, if it has one, and the values of each row of a DataSet.

    A column's name is the tag. In a table with a column of names, each row's name comes before it,
    or takes its place if the column is just `value`.
    """
    table = metric.dataset_value
    check_count(max(len(table.rows), 1) * max(len(table.columns), 1))
    names = [column[:MAX_NAME_LENGTH].decode(errors="replace") for column in table.columns]
    types = dict(zip(names, table.types, strict=False))
    spelt = plain({name: name for name in types})
    dates = (name for name, datatype in types.items() if datatype == _DATE_TIME)
    if (time_column := first(spelt, TIME_KEYS)) is MISSING:
        time_column = next(dates, None)
    texts = {key: name for key, name in spelt.items() if types[name] in _TEXT_TYPES}
    name_column, value_column = first(texts, (*NAME_KEYS, "turbine")), first(spelt, VALUE_KEYS)
    usable = _is_usable(metric, quality)
    for row in table.rows:
        cells = zip(names, table.types, row.elements, strict=False)
        values = {name: _scalar(cell, datatype) for name, datatype, cell in cells}
        stamp = (values.pop(time_column, None) or "null") if time_column else None
        fields = values if quality.key else plain(values)
        good = usable and quality.passes(fields, strict=name_column is not MISSING)
        if (label := values.pop(name_column, None)) is not None:
            values = {
                str(label) if name == value_column else f"{label}/{name}": value
                for name, value in values.items()
            }
        yield stamp, values if good else dict.fromkeys(values)


def _scalar(holder: Any, datatype: int) -> object:
    kind = holder.WhichOneof("value")
    if kind is None or kind in ("template_value", "dataset_value"):
        return None
    value = getattr(holder, kind)
    if kind == "string_value":
        return value[:MAX_NAME_LENGTH].decode(errors="replace")
    if type(value) is not int:
        return value
    # Integers travel unsigned. Some senders extend a short one's sign to 32 bits, and some do not.
    if bits := _SIGNED_BITS.get(datatype):
        value &= (1 << bits) - 1
        return value - (1 << bits) if value >> (bits - 1) else value
    return value if datatype else None


def _is_usable(metric: Any, quality: Quality) -> bool:
    if metric.is_null or not metric.HasField("properties"):
        return not metric.is_null
    wanted, properties = (quality.key or "quality").lower().encode(), metric.properties
    return all(
        quality.is_good(_scalar(value, _UINT64))
        for key, value in zip(properties.keys, properties.values, strict=False)
        if key.lower() == wanted
    )
