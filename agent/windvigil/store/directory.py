"""The state directory, which one agent at a time may use."""

import errno
import fcntl
import itertools
import os
import time
from pathlib import Path

from windvigil.errors import InputError
from windvigil.store.database import FILE_NAME, StorageFailure

_PASSING_TROUBLE = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EIO)


def lock_directory(state_dir: Path) -> int:
    """Holds it until the descriptor is closed or the process ends, however it ends."""
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(state_dir, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        if error.errno in _PASSING_TROUBLE:
            raise StorageFailure(f"{state_dir}: {error.strerror}") from None
        raise InputError(
            f"The state directory {state_dir} cannot be used: {error.strerror}. "
            "Give --state-dir a directory that this user can write."
        ) from None
    for _ in range(20):  # `is_in_use` takes the lock for an instant.
        if _try_lock(descriptor, fcntl.LOCK_EX):
            return descriptor
        time.sleep(0.05)
    os.close(descriptor)
    raise InputError(
        f"The state directory {state_dir} is in use: another agent is running on it. "
        "Stop that one, or give this one its own --state-dir."
    )


def is_in_use(state_dir: Path) -> bool:
    descriptor = os.open(state_dir, os.O_RDONLY | os.O_DIRECTORY)
    try:
        return not _try_lock(descriptor, fcntl.LOCK_SH)
    finally:
        os.close(descriptor)


def _try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def set_aside(state_dir: Path) -> Path:
    """Renames the state file and its log. Numbered, not dated: the clock may be wrong."""
    names = (state_dir / f"{FILE_NAME}.corrupt-{number}" for number in itertools.count(1))
    aside = next(name for name in names if not name.exists())
    try:
        # The log goes first, or a power cut could leave it beside a new file.
        for suffix in ("-wal", "-shm", ""):
            if (part := state_dir / f"{FILE_NAME}{suffix}").exists():
                part.rename(f"{aside}{suffix}")
    except OSError as error:
        raise StorageFailure(f"{state_dir}: {error.strerror}") from None
    return aside


def files_set_aside(state_dir: Path) -> list[Path]:
    found = state_dir.glob(f"{FILE_NAME}.corrupt-*")
    return sorted(path for path in found if path.name[-1].isdigit())
