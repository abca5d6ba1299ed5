"""Input that is acknowledged, but not yet part of the stored charts and windows.

Appending a group of messages costs far less, in time and in flash, than rewriting the state of
every turbine they touch. After a crash they are fed in again, to the state that lacks them.
"""

import struct
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from windvigil.mqtt.connecting import Message
from windvigil.store.database import Database, Statement, seal, unseal

_HEADER = struct.Struct("<d?II")  # Arrival time, retained, topic and payload size.


class Arrival(NamedTuple):
    message: Message
    time: float  # By the wall clock.


class Journal:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._last: int = database.query("SELECT coalesce(max(id), 0) FROM journal")[0][0]
        self.size = 0

    def read(self) -> Iterator[Arrival]:
        for (sealed,) in self._database.query("SELECT messages FROM journal ORDER BY id"):
            group, at = zlib.decompress(unseal(sealed)), 0
            while at < len(group):
                time, retained, topic_size, payload_size = _HEADER.unpack_from(group, at)
                topic_at = at + _HEADER.size
                payload_at = topic_at + topic_size
                at = payload_at + payload_size
                message = Message(
                    group[topic_at:payload_at].decode(), group[payload_at:at], retained
                )
                yield Arrival(message, time)

    def append(self, arrivals: Sequence[Arrival]) -> None:
        parts: list[bytes] = []
        for (topic, payload, retained), time in arrivals:
            name = topic.encode()
            header = _HEADER.pack(time, retained, len(name), len(payload))
            parts += (header, name, payload)
        group = b"".join(parts)
        row = (self._last + 1, seal(zlib.compress(group, 1)))
        self._database.commit([("REPLACE INTO journal VALUES (?, ?)", row)])
        self._last += 1
        self.size += len(group)

    def emptying(self) -> list[Statement]:
        return [("DELETE FROM journal", ())] if self._last else []

    def mark_emptied(self) -> None:
        self._last = self.size = 0
