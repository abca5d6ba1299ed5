"""The files under `<state directory>/fleet`."""

import contextlib
from collections.abc import Iterable
from pathlib import Path


class Folder:
    def __init__(self, state_dir: Path) -> None:
        self.root = state_dir / "fleet"
        self.bundles = self.root / "bundles"
        self.inbox = self.root / "inbox"
        self.incoming = self.root / "incoming"
        self.ledger_copy = self.root / "ledger.json"

    def tidy_bundles(self, prefixes: Iterable[str]) -> None:
        """Removes each file whose name starts with none of these."""
        spared = tuple(prefixes)
        with contextlib.suppress(FileNotFoundError):
            for path in list(self.bundles.iterdir()):
                if not path.name.startswith(spared):
                    path.unlink()
