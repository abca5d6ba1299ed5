"""Files beside the state file, which a power cut must not leave half written."""

import os
from pathlib import Path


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
