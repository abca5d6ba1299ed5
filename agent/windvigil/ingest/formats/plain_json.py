"""Flat or nested JSON: an object or a list of objects, which may hold lists of named items."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from windvigil.ingest.formats.base import Decoder, ListOf, Reading, check_count, validated
from windvigil.ingest.formats.items import ItemReader, Places
from windvigil.ingest.formats.keys import MISSING, TIME_KEYS, VALUE_KEYS, find, first, plain
from windvigil.ingest.problems import MAX_DEPTH, MAX_NAME_LENGTH, Problems, Reason, Refused
from windvigil.ingest.subscription import Subscription

_Object = dict[str, Any]
_OBJECT = TypeAdapter(_Object)
_OBJECTS = TypeAdapter[list[_Object]](ListOf[_Object])
_ROW_TIME_KEYS = ("time", "timestamp", "ts", "Time", "Timestamp")
_ROW_QUALITY_KEYS = ("quality", "Quality")
_NESTING = frozenset({dict, list})
# Such a key says only that a list follows, so it is no part of the tags in the list.
_LIST_KEYS = frozenset(
    {"vals", "values", "tags", "items", "metrics", "data", "d", "body", "payload", "readings"}
    | {"measurements", "points", "datapoints", "signals", "sensors", "variables"}
    | {"records", "rows", "devices", "turbines"}
)


class _Context(NamedTuple):
    """What an object takes from those around it, unless it has its own."""

    prefix: str = ""
    stamp: Any = MISSING
    turbine: Any = MISSING
    good: bool = True
    depth: int = 1


@dataclass(slots=True)
class _Message:
    topic: str
    readings: list[Reading] = field(default_factory=list)
    count: int = 0


class JsonDecoder(Decoder):
    def __init__(self, subscription: Subscription, problems: Problems) -> None:
        super().__init__(subscription, problems)
        self._time_keys = (subscription.time_key,) if subscription.time_key else _ROW_TIME_KEYS
        self._turbine_key = subscription.turbine_key
        self._items = ItemReader(subscription)
        self._quality = self._items.quality
        self._places = Places(subscription, problems)
        values = (*VALUE_KEYS, *map(str.title, VALUE_KEYS), *map(str.upper, VALUE_KEYS))
        self._item_keys = frozenset({*values, subscription.value_key, "error"})
        self._special_keys = self._item_keys | {*_ROW_QUALITY_KEYS}

    def decode(self, topic: str, payload: bytes) -> list[Reading]:
        if payload[:1] == b"{" or not payload[:64].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"["):
            node = validated(_OBJECT, payload, "a JSON object")
            is_flat = payload.rfind(b"{") <= 0 and b"[" not in payload
            if is_flat and (row := self._plain_row(node)):
                return [row]
            nodes = [node]
        else:
            nodes = validated(_OBJECTS, payload, "a list of objects")
        message = _Message(topic)
        for node in nodes:
            if _NESTING.isdisjoint(map(type, node.values())) and (row := self._plain_row(node)):
                message.readings.append(row)
                message.count += len(node)
            else:
                self._read(message, node, _Context())
        check_count(message.count)
        return message.readings

    def changes(self) -> dict[str, bytes | None]:
        return self._places.changes()

    def restore(self, key: str, state: bytes) -> bool:
        return self._places.restore(key, state)

    def _plain_row(self, values: _Object) -> Reading | None:
        """The usual message, which needs none of the searching that `_read` does."""
        if self._quality.key or not values.keys().isdisjoint(self._special_keys):
            return None
        if self._turbine_key and self._turbine_key not in values:
            return None
        check_count(len(values))
        for key in self._time_keys:
            if values.get(key) is not None:
                turbine = values.pop(self._turbine_key) if self._turbine_key else None
                return Reading(values.pop(key, None), values, turbine)
        return None

    def _read(self, message: _Message, node: _Object, outer: _Context, place: int = -1) -> None:
        """Reads a message's own object, or the one at `place` in a list within it."""
        fields = plain(node)
        name, item = self._items.name_of(node, fields), self._items.read(node, fields)
        turbine = find(node, self._turbine_key) if self._turbine_key else MISSING
        is_item = name is not None and item.value is not MISSING
        stamp = item.stamp if is_item else self._time_in(node, fields)
        prefix = outer.prefix
        if place >= 0 and not is_item and turbine is MISSING:
            label = name if name is not None else place if stamp is MISSING else None
            prefix += "" if label is None else f"{label}."
        here = _Context(
            prefix,
            outer.stamp if stamp is MISSING else stamp,
            outer.turbine if turbine is MISSING else turbine,
            outer.good and ((is_item and place >= 0) or self._is_good(node)),
            outer.depth,
        )
        values: _Object = {}
        lists: list[tuple[str, list[_Object]]] = []
        if place < 0 or not is_item:
            sender = f"{message.topic} {str(here.turbine)[:64]}" if self._turbine_key else None
            self._flatten(node, prefix, here.depth, values, lists, sender or message.topic)
            for key in filter(None, (*self._time_keys, self._turbine_key)):
                values.pop(prefix + key, None)
        if is_item:
            values[f"{prefix}{name}"] = item.value
        message.count += len(values) or 1
        check_count(message.count)
        # The envelope of items that each have their time, or their turbine, needs none itself.
        lacking = here.stamp is MISSING or (self._turbine_key and here.turbine is MISSING)
        if not (lists and lacking and self.subscription.clock == "sample"):
            message.readings.append(_reading(values, here))
        for path, elements in lists:
            parent, dot, key = path.rpartition(".")
            inner_prefix = parent + dot if key.lower() in _LIST_KEYS else path + "."
            inner = here._replace(prefix=inner_prefix, depth=_deeper(here.depth + 1))
            for at, element in enumerate(elements):
                self._read(message, element, inner, at)

    def _time_in(self, node: _Object, fields: _Object) -> Any:
        if key := self.subscription.time_key:
            return find(node, key)
        stamp = first(node, _ROW_TIME_KEYS)
        return first(fields, TIME_KEYS) if stamp is MISSING else stamp

    def _flatten(
        self,
        node: Any,
        path: str,
        depth: int,
        flat: _Object,
        lists: list[tuple[str, list[_Object]]],
        sender: str,
    ) -> None:
        """{"gearbox": {"oil": 54}} gives the tag `gearbox.oil`. Lists of objects go to `lists`."""
        check_count(len(flat) + len(node))
        for key, value in node.items() if type(node) is dict else enumerate(node):
            tag = f"{path}{key}"
            if len(tag) > MAX_NAME_LENGTH:
                continue
            if type(value) not in _NESTING:
                flat[tag] = value
                continue
            if type(value) is list and value and all(type(one) is dict for one in value):
                if self._places.last_place(tag) is None:
                    lists.append((tag, value))
                    continue
                value = self._in_their_places(value, tag, sender)
            below: _Object = flat if self._is_good(value) else {}
            self._flatten(value, tag + ".", _deeper(depth), below, lists, sender)
            if below is not flat:
                flat.update(dict.fromkeys(below))
        if type(node) is dict and type(node.get("errors")) is type(node.get("values")) is dict:
            flat.update({f"{path}values.{tag}": None for tag in node["errors"]})  # Neuron.

    def _is_good(self, node: Any) -> bool:
        if type(node) is not dict:
            return True
        if self._quality.key:
            return self._quality.passes(node)
        if self._item_keys.isdisjoint(node):
            return self._quality.passes(node, _ROW_QUALITY_KEYS, strict=False)
        return self._quality.passes(plain(node), strict=False)

    def _in_their_places(self, elements: list[_Object], path: str, sender: str) -> Any:
        check_count(len(elements))
        items: _Object = {}
        for element in elements:
            fields = plain(element)
            name = self._items.name_of(element, fields)
            if name is None or self._items.read(element, fields).value is MISSING:
                return elements
            items.setdefault(name, element)
        return self._places.arrange(sender, path, items)


def _reading(values: _Object, context: _Context) -> Reading:
    stamp = None if context.stamp is MISSING else "null" if context.stamp is None else context.stamp
    turbine = None if context.turbine is MISSING else context.turbine
    return Reading(stamp, values if context.good else dict.fromkeys(values), turbine)


def _deeper(depth: int) -> int:
    if depth >= MAX_DEPTH:
        raise Refused(Reason.OVERSIZED, f"the JSON is nested more than {MAX_DEPTH} deep")
    return depth + 1
