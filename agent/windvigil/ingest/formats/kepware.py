"""Kepware IoT Gateway's standard message: a list of tags, each with its quality and time."""

from typing import Any, NotRequired

from pydantic import TypeAdapter
from typing_extensions import TypedDict

from windvigil.ingest.formats.base import (
    Decoder,
    ListOf,
    Reading,
    Stamp,
    check_count,
    is_good,
    validated,
)


class _Value(TypedDict):
    id: str
    v: NotRequired[Any]
    q: NotRequired[Any]
    t: NotRequired[Stamp]


class _Message(TypedDict):
    timestamp: NotRequired[Stamp]
    values: ListOf[_Value]


_MESSAGE = TypeAdapter(_Message)


class KepwareDecoder(Decoder):
    def decode(self, topic: str, payload: bytes) -> list[Reading]:
        message = validated(_MESSAGE, payload, "a Kepware message")
        check_count(len(message["values"]))
        sent = message.get("timestamp")
        by_time: dict[Stamp, dict[str, Any]] = {}
        for one in message["values"]:
            value = one.get("v") if is_good(one.get("q", True)) else None
            by_time.setdefault(one.get("t") or sent, {})[one["id"]] = value
        return [Reading(stamp, values) for stamp, values in by_time.items()]
