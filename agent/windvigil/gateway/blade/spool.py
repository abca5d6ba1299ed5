"""The spool folder: which records are in it, whose they are, and when they are finished."""

import contextlib
import os
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import NamedTuple
from urllib.parse import unquote

from windvigil.detectors.blade.formats import is_record_name
from windvigil.times import parse_time

_TIME_IN_NAME = re.compile(r"(?<!\d)(20\d\d)-?(\d\d)-?(\d\d)[T_ -](\d\d)[-:]?(\d\d)[-:]?(\d\d)")
_LAST_TIME = 2**32


class Blade(NamedTuple):
    turbine: str
    name: str


@dataclass(frozen=True, slots=True)
class SpoolFile:
    name: str  # Its path below the spool.
    size: int
    modified_ns: int

    @property
    def time(self) -> int:
        """The UTC time in its name, or else when it was last written."""
        if found := _TIME_IN_NAME.search(PurePath(self.name).name):
            with contextlib.suppress(ValueError):
                return parse_time("{}-{}-{}T{}:{}:{}".format(*found.groups()))
        return min(max(self.modified_ns // 10**9, 0), _LAST_TIME)

    def turn(self) -> tuple[int, int, str]:
        return self.time, self.modified_ns, self.name

    def owner(self, blades: Collection[Blade]) -> Blade | None:
        """`<turbine>/<blade>/`, or as much of that as it takes to leave one blade."""
        folders = tuple(map(unquote, PurePath(self.name).parts[:-1]))
        matches = [blade for blade in blades if blade[: len(folders)] == folders]
        return matches[0] if len(matches) == 1 else None


class Spool:
    def __init__(self, folder: Path, settle_seconds: float) -> None:
        self.folder = folder
        self._settle_seconds = settle_seconds
        self._first_seen: dict[SpoolFile, float] = {}

    def scan(self, now: float) -> list[SpoolFile]:
        """Raises OSError. `now` is monotonic: the logger's clock and ours may both be wrong."""
        files = list(self._list("", depth=2))
        self._first_seen = {file: self._first_seen.get(file, now) for file in files}
        return files

    def is_finished(self, file: SpoolFile, now: float) -> bool:
        return now - self._first_seen[file] >= self._settle_seconds

    def is_unchanged(self, file: SpoolFile) -> bool:
        try:
            status = (self.folder / file.name).stat()
        except OSError:
            return False
        return (status.st_size, status.st_mtime_ns) == (file.size, file.modified_ns)

    def _list(self, prefix: str, depth: int) -> Iterator[SpoolFile]:
        with os.scandir(self.folder / prefix) as entries:
            for entry in entries:
                if entry.name.startswith(".") or entry.name == "lost+found":
                    continue
                with contextlib.suppress(FileNotFoundError):
                    if depth and entry.is_dir():
                        yield from self._list(f"{prefix}{entry.name}/", depth - 1)
                    elif is_record_name(entry.name) and entry.is_file():
                        status = entry.stat()
                        yield SpoolFile(prefix + entry.name, status.st_size, status.st_mtime_ns)
