"""Temporary files of batches, which go away with the objects that use them."""

import fcntl
import io
import os
import platform
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from windvigil.errors import WindvigilError
from windvigil_trainer.reading.tables.table import LINE, SURPLUS

_PREFIX = f"windvigil-spill-{platform.node()}."
_LENGTH_BYTES = 8
_BATCH_CELLS = 400_000


class SpillFolder:
    """Removed when its last user in this process lets go, or at exit. Copies only borrow it."""

    def __init__(self, borrowed: Path | None = None) -> None:
        self.path = borrowed or Path(tempfile.mkdtemp(prefix=_PREFIX))
        if borrowed is None:
            lock = os.open(self.path, os.O_RDONLY)
            weakref.finalize(self, _remove, self.path, os.getpid(), lock)
            with suppress(OSError):  # Where folders cannot be locked, none is swept either.
                fcntl.flock(lock, fcntl.LOCK_SH)
                _remove_abandoned(self.path.parent)

    def __reduce__(self) -> tuple[type, tuple[Path]]:
        return SpillFolder, (self.path,)


def _remove(folder: Path, owner: int, lock: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)
    os.close(lock)


def _remove_abandoned(parent: Path) -> None:
    """A killed run leaves a copy of its fleet's data. A living one holds its folder's lock."""
    # On shared storage, another machine's lock may not show here; hence the host in the name.
    for folder in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            lock = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
            try:
                if any(folder.iterdir()):  # An empty one may be new, and not locked yet.
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    shutil.rmtree(folder)
            finally:
                os.close(lock)


@dataclass(frozen=True, slots=True)
class Spill:
    """Some turbines' part of one table. Only a cache: another machine will not find it."""

    folder: SpillFolder
    name: str

    @property
    def path(self) -> Path:
        return self.folder.path / self.name

    def append(self, batch: pl.DataFrame) -> None:
        block = io.BytesIO()
        batch.write_ipc(block, compression="lz4")
        try:
            with self.path.open("ab") as file:
                file.write(block.tell().to_bytes(_LENGTH_BYTES) + block.getvalue())
        except OSError as error:
            raise WindvigilError(
                f"Cannot write to {self.folder.path}: {error.strerror}. A file of many turbines "
                "needs about its own size in temporary space; set TMPDIR to a larger disk."
            ) from None

    def batches(self, columns: Sequence[int] | None = None) -> Iterator[pl.DataFrame]:
        """In the order of writing, with small blocks joined."""
        names = None if columns is None else [*map(str, sorted(set(columns))), LINE, SURPLUS]
        blocks, cells = [], 0
        with self.path.open("rb") as file:
            while length := int.from_bytes(file.read(_LENGTH_BYTES)):
                blocks.append(pl.read_ipc(file.read(length), columns=names))
                cells += blocks[-1].height * blocks[-1].width
                if cells >= _BATCH_CELLS:
                    yield pl.concat(blocks, rechunk=True)
                    blocks, cells = [], 0
        if blocks:
            yield pl.concat(blocks, rechunk=True)
