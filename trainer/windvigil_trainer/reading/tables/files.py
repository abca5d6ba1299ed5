"""The files behind the paths that a user gave: folders walked, archives opened within limits."""

import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from windvigil.errors import InputError

MAX_UNPACKED_BYTES = 4 << 30
MAX_MEMBERS = 100_000
# SCADA text packs about 5 to 1. Past a size that is harmless, a far higher ratio is not data.
MAX_RATIO = 200
HARMLESS_BYTES = 64 << 20

_GZIP_MAGIC = b"\x1f\x8b"
_DATA_SUFFIXES = {".csv", ".tsv", ".tab", ".txt", ".dat", ".parquet", ".pq", ".gz", ".zip"}
_DATA_SUFFIXES |= {".xlsx", ".xlsm", ".xls", ".ods"}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile)


@dataclass(frozen=True, slots=True)
class DataFile:
    """A file on disk, or `member` of a zip. `named` is False if it was only found in a folder."""

    path: Path
    label: str
    member: str = ""
    named: bool = True

    @property
    def full_path(self) -> PurePosixPath:
        return PurePosixPath(self.path.as_posix(), self.member.replace("\\", "/").lstrip("/"))

    def version(self) -> tuple[str, str, int, int]:
        try:
            status = self.path.stat()
        except OSError as error:
            raise InputError(f"{self.label}: {error.strerror}.") from None
        return str(self.path), self.member, status.st_size, status.st_mtime_ns

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The unpacked bytes. Damage met while they are read becomes an InputError."""
        try:
            with ExitStack() as stack:
                stream: Any = stack.enter_context(self.path.open("rb"))
                if self.member:
                    stream = stack.enter_context(self._open_member(stream))
                if stream.peek(2).startswith(_GZIP_MAGIC):
                    stream = io.BufferedReader(_LimitedGzip(stream, self.label))
                yield stream
        except _DAMAGE as error:
            raise _damaged(self.label, error) from None
        except OSError as error:
            raise InputError(f"{self.label} cannot be read: {error.strerror or error}.") from None

    def refuse_if_swelling(self) -> None:
        """Unpacks the start of a gzip file without parsing it, so that refusal comes quickly."""
        with self.open() as stream, suppress(*_DAMAGE):
            unpacked = 0
            while not stream.seekable() and unpacked <= HARMLESS_BYTES and stream.read(1 << 20):
                unpacked += 1 << 20

    def _open_member(self, archive: IO[bytes]) -> IO[bytes]:
        try:
            return zipfile.ZipFile(archive).open(self.member)
        except (RuntimeError, KeyError) as error:
            cause = "it has a password" if "password" in str(error) else error
            raise InputError(f"{self.label} cannot be unpacked: {cause}. Unzip it first.") from None


class _LimitedGzip(io.RawIOBase):
    """A gzip file does not state its size, so it is counted as it unpacks."""

    def __init__(self, packed: IO[bytes], label: str) -> None:
        self._packed, self._label = packed, label
        self._unpacked = gzip.GzipFile(fileobj=packed)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._unpacked.readinto(buffer)
        check_size(self._label, self._packed.tell(), self._unpacked.tell())
        return count


def check_size(label: str, packed: int, unpacked: int) -> None:
    if unpacked > MAX_UNPACKED_BYTES:
        cause = f"more than {MAX_UNPACKED_BYTES >> 30} GiB"
    elif unpacked > max(HARMLESS_BYTES, MAX_RATIO * packed):
        cause = f"more than {MAX_RATIO} times its size"
    else:
        return
    raise InputError(
        f"{label} unpacks to {cause}, which is the limit for an archive. "
        "If you trust it, unpack it yourself and pass the files."
    )


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(archive.namelist())


def open_zip(source: Path | IO[bytes], label: str) -> zipfile.ZipFile:
    """Refuses by the stated sizes, which zipfile never reads past."""
    try:
        archive = zipfile.ZipFile(source)
    except (*_DAMAGE, OSError, ValueError, NotImplementedError) as error:
        raise _damaged(label, error) from None
    members = archive.infolist()
    try:
        if len(members) > MAX_MEMBERS:
            raise InputError(f"{label} holds more than {MAX_MEMBERS:,} files. Unzip it first.")
        check_size(label, sum(m.compress_size for m in members), sum(m.file_size for m in members))
    except InputError:
        archive.close()
        raise
    return archive


def find_files(paths: Iterable[str | Path]) -> list[DataFile]:
    """Sorted by path, so that the order of the arguments changes nothing."""
    found: dict[tuple[Path, str], DataFile] = {}
    for path in map(Path, paths):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder.")
        if not path.is_dir() and not path.is_file():
            raise InputError(f"{path} is a pipe or a device. Save the data to a file first.")
        on_disk = _walk(path) if path.is_dir() else [path]
        files = [file for entry in on_disk for file in _members(entry, named=entry == path)]
        if not files:
            raise InputError(f"{path} holds no CSV, TSV, Parquet or xlsx file.")
        for file in files:
            found.setdefault((file.path.resolve(), file.member), file)
    return sorted(found.values(), key=lambda file: file.full_path)


def _walk(folder: Path) -> list[Path]:
    entries = (Path(parent, name) for parent, _, names in os.walk(folder) for name in names)
    return [e for e in entries if _may_hold_data(e.relative_to(folder).as_posix()) and e.is_file()]


def _may_hold_data(name: str) -> bool:
    path = PurePosixPath(name)
    litter = any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)
    return path.suffix.lower() in _DATA_SUFFIXES and not litter


def _members(path: Path, named: bool) -> list[DataFile]:
    whole = DataFile(path.absolute(), str(path), named=named)
    try:
        with open_zip(path, whole.label) as archive:
            if is_workbook(archive):
                return [whole]
            names = archive.namelist()
    except InputError:
        # No zip, or a bad one. Opening it says which, and fails only its own turbine.
        return [whole]
    return [
        DataFile(whole.path, f"{path}/{name}", name, named=False)
        for name in names
        if _may_hold_data(name)
    ]


def _damaged(label: str, error: Exception) -> InputError:
    return InputError(f"{label} is truncated or damaged ({error}). Copy or export it again.")
