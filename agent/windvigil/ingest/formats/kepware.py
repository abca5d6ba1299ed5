"""Kepware IoT Gateway's standard message: a list of tags, each with its quality and time."""

from typing import Any, NotRequired

from pydantic import ConfigDict, TypeAdapter, with_config
from typing_extensions import TypedDict

from windvigil.ingest.formats.base import (
    Decoder,
    ListOf,
    Reading,
    Stamp,
    check_count,
    validated,
)
from windvigil.ingest.formats.quality import Quality
from windvigil.ingest.problems import Problems
from windvigil.ingest.subscription import Subscription


@with_config(ConfigDict(extra="allow"))  # A template may put the quality under another key.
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
    def __init__(self, subscription: Subscription, problems: Problems) -> None:
        super().__init__(subscription, problems)
        self._quality = Quality(subscription)

    def decode(self, topic: str, payload: bytes) -> list[Reading]:
        message = validated(_MESSAGE, payload, "a Kepware message")
        check_count(len(message["values"]))
        sent = message.get("timestamp")
        by_time: dict[Stamp, dict[str, Any]] = {}
        for one in message["values"]:
            value = one.get("v") if self._quality.passes(one, ("q",)) else None
            by_time.setdefault(one.get("t") or sent, {})[one["id"]] = value
        return [Reading(stamp, values) for stamp, values in by_time.items()]
