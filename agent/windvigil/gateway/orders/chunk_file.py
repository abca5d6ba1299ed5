"""The file in which a bundle's chunks gather."""

import hashlib
import os
import shutil
from pathlib import Path

from windvigil.contract.orders import Push
from windvigil.contract.signed_file import MOST_ORDER_BYTES
from windvigil.gateway.orders.refusal import Refusal

_RESERVE_BYTES = 20_000_000  # The state and the outbox matter more than a new bundle.


class ChunkFile:
    """It needs no record of its progress: whatever in the file matches its signed hash is there.

    So a transfer resumes after a power cut, and when the same bundle is pushed again.
    """

    def __init__(self, path: Path, push: Push) -> None:
        self._push = push
        self._file = os.open(path, os.O_RDWR | os.O_CREAT, 0o644)
        try:
            stored = os.fstat(self._file).st_size
            self.missing = {
                index
                for index in range(len(push.chunks))
                if index * push.chunk_bytes >= stored or not self._fits(index, self._read(index))
            }
            if not self.received:
                os.ftruncate(self._file, 0)  # What an abandoned push left must not bar this one.
            free, needed = shutil.disk_usage(path).free, push.size - self.received
            if needed and free < needed + _RESERVE_BYTES:
                raise Refusal(
                    "disk",
                    f"The gateway has {free / 1e6:.0f} MB of disk free, and needs "
                    f"{(needed + _RESERVE_BYTES) / 1e6:.0f} MB. Free some, or send less.",
                )
            os.ftruncate(self._file, push.size)
        except BaseException:
            self.close()
            raise

    @property
    def received(self) -> int:
        return self._push.size - sum(map(self._length, self.missing))

    def add(self, index: int, chunk: bytes) -> bool:
        """False, with nothing written, unless it is the chunk that was signed."""
        if not self._fits(index, chunk):
            return False
        written = 0
        while written < len(chunk):
            offset = index * self._push.chunk_bytes + written
            written += os.pwrite(self._file, chunk[written:], offset)
        self.missing.discard(index)
        return True

    def close(self) -> None:
        os.close(self._file)

    def _length(self, index: int) -> int:
        return min(self._push.chunk_bytes, self._push.size - index * self._push.chunk_bytes)

    def _read(self, index: int) -> bytes:
        return os.pread(self._file, self._length(index), index * self._push.chunk_bytes)

    def _fits(self, index: int, chunk: bytes) -> bool:
        signed = self._push.chunks[index]
        return len(chunk) == self._length(index) and hashlib.sha256(chunk).hexdigest() == signed


def copy_chunks(path: Path, push: Push, chunks: ChunkFile) -> None:
    with path.open("rb") as file:
        file.readline(MOST_ORDER_BYTES + 1)
        for index in range(len(push.chunks)):
            if not chunks.add(index, file.read(push.chunk_bytes)):
                raise Refusal(
                    "hash",
                    f"Chunk {index} does not match its signed hash: the file is damaged or cut "
                    "short. Copy it again.",
                )
