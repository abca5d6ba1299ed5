"""Results kept on disk until a run succeeds, under a key of all that they depend on."""

import dataclasses
import hashlib
import json
import os
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, TypeAdapter

from windvigil import __version__
from windvigil.bundle.parts import array_from_bytes, array_to_bytes
from windvigil.terminal import notice
from windvigil_trainer.reading import TurbineSource
from windvigil_trainer.scheduling.attempt import Work

_FITTING_LIBRARIES = ("numpy", "onnx", "onnxmltools", "onnxruntime", "polars", "torch", "xgboost")


def task_key(work: Work, task: Any) -> str:
    """Equal for two tasks only if they give the same result. A task is a dataclass."""
    values = [v.fingerprint() if isinstance(v, TurbineSource) else v for v in _values(task)]
    everything = (work.__module__, work.__qualname__, software_versions(), values)
    return hashlib.sha256(repr(everything).encode()).hexdigest()


def task_files(task: Any) -> Iterator[Path]:
    for value in _values(task):
        if isinstance(value, TurbineSource):
            yield from (share.layout.table.file.path for share in value.shares)
        elif isinstance(value, Path):
            yield value


@cache
def software_versions() -> dict[str, str]:
    versions = {"windvigil": __version__}
    for name in _FITTING_LIBRARIES:
        for found in (
            *metadata.distributions(name=name),
            *metadata.distributions(name=f"{name}-cpu"),
        ):
            versions.setdefault(name, found.version)
    return versions


def _values(task: Any) -> Iterator[Any]:
    for value in (getattr(task, field.name) for field in fields(task)):
        if is_dataclass(value) and not isinstance(value, TurbineSource):
            yield from _values(value)
        else:
            yield value


Result = TypeVar("Result")

_INDEX, _MEMBER = "result.json", "$member"
_OUR_FILES = re.compile(r"[0-9a-f]{64}\.(zip|\d+\.draft)")


class Checkpoints(Generic[Result]):
    """`kind` is a dataclass or a model, and may hold others, arrays, bytes, lists and dicts."""

    def __init__(self, folder: Path, kind: type[Result]) -> None:
        self.folder = folder
        self._usable = True
        # In a list, since pydantic takes no configuration for a dataclass itself.
        self._adapter: TypeAdapter[list[Result]] = TypeAdapter(
            list[kind],  # type: ignore[valid-type]
            config=ConfigDict(arbitrary_types_allowed=True),
        )

    @classmethod
    def beside(cls, output: Path, kind: type[Result]) -> Self:
        """Hidden, so that a folder of data that holds the output is still read as before."""
        return cls(output.parent / f".{output.name}.resume", kind)

    @classmethod
    def for_files(cls, command: str, files: Iterable[Path], kind: type[Result]) -> Self:
        """For a command that writes no file: in the user's cache."""
        paths = repr(sorted(str(path.resolve()) for path in files))
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        name = f"{command}-{hashlib.sha256(paths.encode()).hexdigest()[:16]}"
        return cls(cache / "windvigil" / name, kind)

    def load(self, key: str) -> Result | None:
        try:
            with zipfile.ZipFile(self.folder / f"{key}.zip") as archive:
                plain = json.loads(archive.read(_INDEX), object_hook=lambda o: _fetch(o, archive))
            return self._adapter.validate_python([plain])[0]
        except Exception:  # Absent, or damaged in any of the ways a power cut can.
            return None

    def save(self, key: str, result: Result) -> None:
        """A run that cannot keep checkpoints goes on without."""
        if not self._usable:
            return
        draft = self.folder / f"{key}.{os.getpid()}.draft"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with zipfile.ZipFile(draft, "w") as archive:
                index = json.dumps(result, default=lambda value: _stow(value, archive))
                archive.writestr(_INDEX, index)
            draft.replace(self.folder / f"{key}.zip")
        except OSError as error:
            self._usable = False
            notice(f"{self.folder}: {error.strerror}. If this run stops, the next starts over.")
            with suppress(OSError):
                draft.unlink()

    def clear(self) -> None:
        """Those of earlier runs with other data or settings go too."""
        with suppress(OSError):
            for path in self.folder.iterdir():
                if _OUR_FILES.fullmatch(path.name):
                    path.unlink(missing_ok=True)
            self.folder.rmdir()


def _stow(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", by_alias=True)
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, np.generic):
        return value.item()
    is_array = isinstance(value, np.ndarray)
    name = f"{len(archive.infolist())}.{'npy' if is_array else 'bin'}"
    archive.writestr(name, array_to_bytes(value) if is_array else value)
    return {_MEMBER: name}


def _fetch(stowed: dict[str, Any], archive: zipfile.ZipFile) -> Any:
    if stowed.keys() != {_MEMBER}:
        return stowed
    content = archive.read(stowed[_MEMBER])
    return array_from_bytes(content).copy() if stowed[_MEMBER].endswith(".npy") else content
