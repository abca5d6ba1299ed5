"""The files under `<state directory>/fleet`."""

import contextlib
import os
from collections.abc import Iterable
from pathlib import Path


class Folder:
    def __init__(self, state_dir: Path) -> None:
        self.root = state_dir / "fleet"
        self.shelf = self.root / "bundles"
        self.inbox = self.root / "inbox"
        self.spool = self.root / "incoming"
        self.ledger_copy = self.root / "ledger.json"

    def tidy_shelf(self, prefixes: Iterable[str]) -> None:
        """Removes each file whose name starts with none of these."""
        spared = tuple(prefixes)
        with contextlib.suppress(FileNotFoundError):
            for path in list(self.shelf.iterdir()):
                if not path.name.startswith(spared):
                    path.unlink()


def write_durably(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.draft")
    draft.write_bytes(content)
    move_durably(draft, path)


def move_durably(source: Path, target: Path) -> None:
    """After a power cut the target is whole, or as it was before."""
    _sync(source)
    source.replace(target)
    _sync(target.parent)
    _sync(target.parent.parent)  # The folder itself may be new.


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
