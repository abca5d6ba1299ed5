"""Messages that wait for the upstream broker's PUBACK."""

from collections.abc import Container
from enum import IntEnum
from typing import NamedTuple

from windvigil.mqtt.connecting import Message
from windvigil.store.database import Database, Statement, seal, unseal

_ROW_OVERHEAD_BYTES = 40


class Priority(IntEnum):
    """Past the bound the lowest goes first. These numbers are stored."""

    SUMMARY = 0
    STATE = 1  # Retained, so the latest is sent again in any case.
    NOTICE = 2
    ALARM = 3


class Entry(NamedTuple):
    id: int
    size: int
    message: Message


class Outbox:
    """Changes wait in `additions` and `removals` for the store to commit them."""

    def __init__(self, database: Database, most_bytes: int) -> None:
        self._database = database
        self._most_bytes = most_bytes
        totals = "SELECT count(*), coalesce(sum(size), 0), coalesce(max(id), 0) FROM outbox"
        [(depth, size, last)] = database.query(totals)
        self.depth: int = depth
        self.size: int = size
        self.last_stored: int = last
        self._last_added: int = last
        self.additions: list[Statement] = []
        self.removals: set[int] = set()

    def add(self, message: Message, priority: Priority) -> None:
        size = len(message.topic) + len(message.payload) + _ROW_OVERHEAD_BYTES
        self._last_added += 1
        self.depth += 1
        self.size += size
        row = (self._last_added, priority, size, message.retained, message.topic)
        self.additions.append(
            ("REPLACE INTO outbox VALUES (?, ?, ?, ?, ?, ?)", (*row, seal(message.payload)))
        )

    def remove(self, entry_id: int, size: int) -> None:
        self.removals.add(entry_id)
        self.depth -= 1
        self.size -= size

    def entries(self, after: int, most: int) -> list[Entry]:
        """Only what is committed, oldest first. Some may be among the `removals`."""
        rows = self._database.query(
            "SELECT id, size, topic, payload, retained FROM outbox "
            "WHERE id > ? ORDER BY id LIMIT ?",
            after,
            most,
        )
        return [
            Entry(number, size, Message(topic, unseal(payload), bool(retained)))
            for number, size, topic, payload, retained in rows
        ]

    def trim(self, in_flight: Container[int]) -> dict[Priority, int]:
        """Drops the oldest of the lowest priority until the bound holds, and counts them."""
        dropped: dict[Priority, int] = {}
        for priority in Priority if self.size > self._most_bytes else ():
            after = 0
            while self.size > self._most_bytes and (rows := self._oldest(priority, after)):
                for after, size in rows:
                    spared = after in in_flight or after in self.removals
                    if self.size > self._most_bytes and not spared:
                        self.remove(after, size)
                        dropped[priority] = dropped.get(priority, 0) + 1
        return dropped

    def _oldest(self, priority: Priority, after: int) -> list[tuple[int, int]]:
        return self._database.query(
            "SELECT id, size FROM outbox WHERE priority = ? AND id > ? ORDER BY id LIMIT 100",
            priority,
            after,
        )

    def mark_stored(self) -> None:
        self.additions.clear()
        self.last_stored = self._last_added
