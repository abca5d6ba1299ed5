"""OPC UA PubSub JSON (Part 14), with or without its network and data set headers."""

from contextlib import suppress
from typing import Any

from pydantic import TypeAdapter

from windvigil.ingest.formats.base import Decoder, Reading, check_count, validated
from windvigil.ingest.formats.quality import Quality, parse_quality
from windvigil.ingest.problems import Problems, Reason, Refused
from windvigil.ingest.subscription import Subscription
from windvigil.ingest.timestamps import TimeReader

_Object = dict[str, Any]
_MESSAGES = TypeAdapter[Any](Any)  # Any header may be left out, so there is no one shape.
_DATA_TYPES = (None, "ua-data", "ua-keyframe", "ua-deltaframe", "ua-event")
_HEADER_KEYS = frozenset({"DataSetWriterId", "DataSetWriterName", "SequenceNumber", "MessageType"})


class OpcUaDecoder(Decoder):
    def __init__(self, subscription: Subscription, problems: Problems) -> None:
        super().__init__(subscription, problems)
        self._times = TimeReader(subscription.time_unit, subscription.timezone)
        self._quality = Quality(subscription)

    def decode(self, topic: str, payload: bytes) -> list[Reading]:
        readings = []
        for network in _objects(validated(_MESSAGES, payload, "an OPC UA message")):
            if network.get("MessageType") in _DATA_TYPES:
                for data_set in _objects(network.get("Messages", network)):
                    readings += self._data_set(network, data_set)
        check_count(sum(len(reading.values) for reading in readings))
        return readings

    def _data_set(self, network: _Object, message: _Object) -> list[Reading]:
        if "Payload" in message:
            header, fields = message, message["Payload"] or {}
        elif isinstance(message.get("NodeId"), str) and "Value" in message:  # Azure's samples mode.
            tag = str(message.get("DisplayName") or message["NodeId"])
            header, fields = message, {tag: message["Value"]}
        elif _HEADER_KEYS.isdisjoint(message) and message.keys() - {"Timestamp", "Status"}:
            header, fields = {}, message
        else:
            return []  # A keep-alive.
        if not isinstance(fields, dict):
            raise Refused(Reason.JUNK, 'not an OPC UA message: "Payload" is not an object')
        sent = _hashable(_field(message.get("Timestamp"))[0])
        all_bad = _is_bad(header.get("Status"))
        if self._quality.key:
            qualities = ({tag: _field(field)[0] for tag, field in fields.items()}, header)
            all_bad = all_bad or not all(map(self._quality.passes, qualities))
        by_time: dict[object, _Object] = {}
        for tag, field in fields.items():
            value, stamp = _field(field)
            good = not all_bad and self._is_good(field)
            by_time.setdefault(stamp or sent, {})[tag] = value if good else None
        if len(by_time) > 1 and sent and self.subscription.holds == "samples":
            self._confirm_unchanged(by_time, sent)
        key = self.subscription.turbine_key
        turbine = key and header.get(key, network.get(key, _field(fields.get(key))[0]))
        return [Reading(stamp, values, turbine) for stamp, values in by_time.items()]

    def _is_good(self, field: Any) -> bool:
        if not isinstance(field, dict):
            return True
        if self._quality.key:
            return self._quality.passes(field)
        status = field.get("StatusCode", field.get("Status"))
        return status is None or self._quality.is_good(status, "statuscode")

    def _confirm_unchanged(self, by_time: dict[object, _Object], sent: object) -> None:
        """A key frame repeats an unchanged value under the time of its last change. It is still
        the current value, so it counts as a sample at the time of the frame's newest one."""
        times = {}
        for stamp in (sent, *by_time):
            with suppress(Refused):
                times[stamp] = self._times.milliseconds(stamp)
        lateness = self.subscription.rules.lateness_ms
        latest = times.get(sent, 0) + lateness
        past = {stamp: times[stamp] for stamp in by_time if times.get(stamp, latest + 1) <= latest}
        newest = max(past, key=past.__getitem__, default=None)
        for stamp, time in past.items():
            if time < past[newest] - lateness:
                by_time[newest].update(by_time.pop(stamp))


def _objects(node: object) -> list[_Object]:
    objects: list[Any] = node if isinstance(node, list) else [node]
    if not all(isinstance(one, dict) for one in objects):
        raise Refused(Reason.JUNK, "not an OPC UA message: objects were expected")
    return objects


def _field(field: Any) -> tuple[Any, object]:
    """The value and time of a raw value, a Variant or a DataValue."""
    if not isinstance(field, dict):
        return field, None
    stamp = _hashable(field.get("SourceTimestamp") or field.get("ServerTimestamp"))
    value = field.get("Value", field.get("Body"))
    return (value.get("Body", value.get("Value")) if isinstance(value, dict) else value), stamp


def _is_bad(status: object) -> bool:
    """A data set is uncertain when some of its fields are, and those say so themselves."""
    if isinstance(status, dict):
        status = status.get("Code", status.get("Symbol"))
    if isinstance(status, int):
        return not 0 <= status < 1 << 31
    return not (parse_quality(status, "statuscode") or str(status).lower().startswith("uncertain"))


def _hashable(stamp: object) -> object:
    if isinstance(stamp, str) and stamp.startswith(("0001-01-01", "1601-01-01")):
        return None  # How OPC UA writes "no time".
    return "a nested value" if isinstance(stamp, dict | list) else stamp
