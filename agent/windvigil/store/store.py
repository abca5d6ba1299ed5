"""Gathers a step's changes and commits them together.

A commit that fails keeps them, and they can all be applied twice, so trying again is always right.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from windvigil.contract.events import Event
from windvigil.contract.topics import parse_topic
from windvigil.core.state import TurbineState, load_state
from windvigil.store.database import CorruptState, Database, Statement, seal, unseal
from windvigil.store.history import History
from windvigil.store.journal import Journal
from windvigil.store.outbox import Outbox

_Changes = dict[tuple[str, str], bytes | None]
# Unlike REPLACE, this leaves the index's page unwritten.
_UPSERT = (
    "INSERT INTO state VALUES (?, ?, ?) "
    "ON CONFLICT (space, key) DO UPDATE SET value = excluded.value"
)


class Store:
    """Values live under a space and a key. Reads see changes that are not yet committed."""

    def __init__(self, state_dir: Path, outbox_bytes: int = 0, *, read_only: bool = False) -> None:
        self._database = Database(state_dir, read_only=read_only)
        try:
            self._database.check()
            self.outbox = Outbox(self._database, outbox_bytes)
            self.journal = Journal(self._database)
            self.events = History(self._database, "events")
            self.residuals = History(self._database, "residuals")
        except BaseException:
            self.close()
            raise
        self._changes: _Changes = {}
        self._notes: _Changes = {}

    def get(self, space: str, key: str) -> bytes | None:
        for changes in (self._changes, self._notes):
            if (space, key) in changes:
                return changes[space, key]
        rows = self._database.query(
            "SELECT value FROM state WHERE space = ? AND key = ?", space, key
        )
        return unseal(rows[0][0]) if rows else None

    def get_json(self, space: str, key: str, default: Any = None) -> Any:
        value = self.get(space, key)
        return default if value is None else json.loads(value)

    def keys(self, space: str) -> list[str]:
        keys = {
            key for (key,) in self._database.query("SELECT key FROM state WHERE space = ?", space)
        }
        for (changed_space, key), value in (self._notes | self._changes).items():
            if changed_space == space:
                keys.discard(key) if value is None else keys.add(key)
        return sorted(keys)

    def put(self, space: str, key: str, value: bytes | None) -> None:
        """None deletes the key."""
        self._changes[space, key] = value

    def note(self, space: str, key: str, value: bytes) -> None:
        """Like `put`, for what depends on no input and can wait."""
        self._notes[space, key] = value

    @property
    def has_changes(self) -> bool:
        return bool(self._changes or self.outbox.additions)

    @property
    def has_housekeeping(self) -> bool:
        return bool(self._notes or self.outbox.removals)

    def commit(self) -> None:
        """The changes must by now reflect all that is in the journal, for this empties it."""
        statements = [
            *self.journal.emptying(),
            *self.outbox.additions,
            *self.events.additions,
            *self.residuals.additions,
            *self._housekeeping(),
            *_writing(self._changes),
        ]
        if statements:
            self._database.commit(statements)
        self.journal.mark_emptied()
        self.outbox.mark_stored()
        self.events.additions.clear()
        self.residuals.additions.clear()
        self._changes.clear()
        self._notes.clear()
        self.outbox.removals.clear()

    def commit_housekeeping(self) -> None:
        self._database.commit(self._housekeeping())
        self._notes.clear()
        self.outbox.removals.clear()

    def close(self) -> None:
        self._database.close()

    def _housekeeping(self) -> Iterator[Statement]:
        yield from _writing(self._notes)
        for entry_id in self.outbox.removals:
            yield "DELETE FROM outbox WHERE id = ?", (entry_id,)


def _writing(changes: _Changes) -> Iterator[Statement]:
    for (space, key), value in changes.items():
        if value is None:
            yield "DELETE FROM state WHERE space = ? AND key = ?", (space, key)
        else:
            yield _UPSERT, (space, key, seal(value))


SPACE = "turbine"


def pack_turbine(state: bytes, summarized_at: int | None) -> bytes:
    return json.dumps(summarized_at).encode() + b"\n" + state


def read_turbine(store: Store, name: str) -> tuple[TurbineState, int | None] | None:
    if (record := store.get(SPACE, name)) is None:
        return None
    summarized_at, _, state = record.partition(b"\n")
    try:
        return load_state(state), json.loads(summarized_at)
    except ValueError:
        raise CorruptState(f"the state of turbine {name} is unreadable") from None


RETAINED = "retained"


def stored_alarms(store: Store) -> list[Event]:
    """The last event of each alarm is what its retained topic holds."""
    return [
        Event.model_validate_json(payload)
        for topic in store.keys(RETAINED)
        if (parsed := parse_topic(topic)) and (parsed.scope, parsed.channel) == ("turbine", "alarm")
        if (payload := store.get(RETAINED, topic))
    ]
