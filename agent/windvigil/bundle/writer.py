"""Writing a bundle, one turbine at a time."""

import glob
import os
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from numpy.typing import NDArray

from windvigil import __version__
from windvigil.bundle.archive import MANIFEST_NAME, Bundle, write_member
from windvigil.bundle.manifest import Manifest, TurbineSpec
from windvigil.bundle.parts import PartKind, array_from_bytes, array_to_bytes, part_name
from windvigil.errors import InputError


@dataclass
class PartStore:
    """Parts that are not in a bundle yet. The core can read from it as from a bundle."""

    contents: dict[str, bytes] = field(default_factory=dict)

    def add(self, content: bytes, kind: PartKind) -> str:
        name = part_name(content, kind)
        self.contents[name] = content
        return name

    def add_array(self, array: NDArray[Any]) -> str:
        return self.add(array_to_bytes(array), "npy")

    def copy_from(self, bundle: Bundle, names: Iterable[str]) -> None:
        self.contents.update((name, bundle.part(name)) for name in names)

    def part(self, name: str) -> bytes:
        return self.contents[name]

    def array(self, name: str) -> NDArray[Any]:
        return array_from_bytes(self.contents[name])


class BundleWriter:
    """A context manager. The file appears at `finish()`; until then an older one is untouched."""

    def __init__(self, path: Path, recipe: str) -> None:
        self._path = path
        self._recipe = recipe
        self._format = 1
        self._turbines: dict[str, str] = {}
        self._written: set[str] = set()
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give --out a file name, such as farm.wvb.")
        self._draft = path.with_name(f".{path.name}.{os.getpid()}.draft")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            _remove_abandoned_drafts(path)
            self._archive = zipfile.ZipFile(self._draft, "w")
        except OSError as error:
            raise InputError(
                f"{path} cannot be written: {error.strerror}. Choose another place."
            ) from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            self._archive.close()
        finally:
            self._draft.unlink(missing_ok=True)

    def add_turbine(self, spec: TurbineSpec, parts: PartStore | Bundle) -> None:
        for name in spec.parts():
            self._write(name, parts.part(name))
        content = spec.stored()
        self._format = max(self._format, spec.lowest_format())
        self._turbines[spec.turbine] = part_name(content, "json")
        self._write(self._turbines[spec.turbine], content)

    def finish(self) -> str:
        """Puts the bundle in place, and returns its id."""
        manifest = Manifest(
            format=self._format,
            written_by=f"windvigil {__version__}",
            recipe=self._recipe,
            turbines=dict(sorted(self._turbines.items())),
        )
        write_member(self._archive, MANIFEST_NAME, manifest.model_dump_json(indent=1).encode())
        self._archive.close()
        with self._draft.open("rb") as draft:
            os.fsync(draft.fileno())
        self._draft.replace(self._path)
        with Bundle.open(self._path) as bundle:
            return bundle.id

    def _write(self, name: str, content: bytes) -> None:
        if name not in self._written:
            self._written.add(name)
            write_member(self._archive, name, content)


def _remove_abandoned_drafts(path: Path) -> None:
    """A draft is named after its process, and outlives it only if that was killed."""
    for draft in path.parent.glob(f".{glob.escape(path.name)}.*.draft"):
        with suppress(OSError, ValueError, OverflowError):
            try:
                os.kill(int(draft.name.split(".")[-2]), 0)
            except ProcessLookupError:
                draft.unlink()
