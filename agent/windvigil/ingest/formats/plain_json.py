"""Flat or nested JSON: an object, or a list of objects, each with one time."""

from typing import Any

from pydantic import TypeAdapter

from windvigil.ingest.formats.base import Decoder, ListOf, Reading, check_count, validated
from windvigil.ingest.problems import MAX_DEPTH, MAX_NAME_LENGTH, Problems, Reason, Refused
from windvigil.ingest.subscription import Subscription

_OBJECT = TypeAdapter(dict[str, Any])
_OBJECTS = TypeAdapter[list[dict[str, Any]]](ListOf[dict[str, Any]])
_TIME_KEYS = ("time", "timestamp", "ts", "Time", "Timestamp")
_NESTING = frozenset({dict, list})


class JsonDecoder(Decoder):
    def __init__(self, subscription: Subscription, problems: Problems) -> None:
        super().__init__(subscription, problems)
        self._time_keys = (subscription.time_key,) if subscription.time_key else _TIME_KEYS
        self._turbine_key = subscription.turbine_key

    def decode(self, topic: str, payload: bytes) -> list[Reading]:
        if not payload[:64].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"["):
            return [self._reading(validated(_OBJECT, payload, "a JSON object"))]
        readings = [self._reading(one) for one in validated(_OBJECTS, payload, "a list of objects")]
        check_count(sum(len(reading.values) for reading in readings))
        return readings

    def _reading(self, values: dict[str, Any]) -> Reading:
        if not _NESTING.isdisjoint(map(type, values.values())):
            values = _flatten(values, "", 1, {})
        check_count(len(values))
        turbine = values.pop(self._turbine_key, None) if self._turbine_key else None
        for key in self._time_keys:
            if key in values:
                stamp = values.pop(key)
                return Reading("null" if stamp is None else stamp, values, turbine)
        return Reading(None, values, turbine)


def _flatten(node: Any, path: str, depth: int, flat: dict[str, Any]) -> dict[str, Any]:
    """{"gearbox": {"oil": 54}} gives the tag `gearbox.oil`."""
    if depth > MAX_DEPTH:
        raise Refused(Reason.OVERSIZED, f"the JSON is nested more than {MAX_DEPTH} deep")
    check_count(len(flat) + len(node))
    for key, value in node.items() if type(node) is dict else enumerate(node):
        tag = f"{path}{key}"
        if len(tag) > MAX_NAME_LENGTH:
            continue
        if type(value) in _NESTING:
            _flatten(value, tag + ".", depth + 1, flat)
        else:
            flat[tag] = value
    return flat
