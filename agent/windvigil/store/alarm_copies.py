"""The last event of each alarm once more, a file a turbine, for when the state file is lost."""

import contextlib
import hashlib
from collections.abc import Iterable
from pathlib import Path

from windvigil.contract.events import Event
from windvigil.store.database import CorruptState, seal, unseal
from windvigil.store.durable import write_durably

_SUFFIX = ".events"


class AlarmCopies:
    def __init__(self, state_dir: Path) -> None:
        self._folder = state_dir / "alarms"

    def read(self) -> list[Event]:
        """Whatever damaged the state file may have damaged some of these. They are left out."""
        events: list[Event] = []
        for path in sorted(self._folder.glob(f"*{_SUFFIX}")):
            with contextlib.suppress(OSError, ValueError, CorruptState):
                events += map(Event.model_validate_json, unseal(path.read_bytes()).splitlines())
        return events

    def write(self, turbine: str, events: Iterable[Event]) -> None:
        """Without events it removes the file. Raises OSError."""
        path = self._folder / f"{hashlib.sha256(turbine.encode()).hexdigest()[:16]}{_SUFFIX}"
        lines = sorted(event.model_dump_json().encode() for event in events)
        if not lines:
            path.unlink(missing_ok=True)
            return
        content = seal(b"\n".join(lines))
        if not path.exists() or path.read_bytes() != content:
            write_durably(path, content)
