"""Reading a bundle: a zip of `manifest.json` and its parts. Nothing is ever extracted to disk."""

import hashlib
import io
import json
import re
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import IO, Any, Self

from numpy.typing import NDArray
from pydantic import ValidationError

from windvigil.bundle.manifest import FORMAT_VERSION, Manifest, TurbineSpec
from windvigil.bundle.parts import (
    PART_NAME_PATTERN,
    BundleError,
    NewerFormatError,
    array_from_bytes,
    part_name,
)
from windvigil.errors import InputError, explain

MANIFEST_NAME = "manifest.json"
MAX_PART_BYTES = 256 * 2**20
MAX_JSON_BYTES = 16 * 2**20

_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError)


class Bundle:
    """An open bundle. Parts are read, and their hashes checked, when they are asked for."""

    def __init__(self, source: Path | IO[bytes], name: str) -> None:
        self.name = name
        try:
            self._archive = zipfile.ZipFile(source)
        except _UNREADABLE:
            raise self._damaged("it is not a bundle, or is cut short") from None
        try:
            self._members = self._list_members()
            self.manifest_bytes = self._read(MANIFEST_NAME)
            self.manifest = self._parse_manifest()
        except BaseException:
            self.close()
            raise
        self.digest = hashlib.sha256(self.manifest_bytes).hexdigest()
        self.id = self.digest[:16]
        # A subset keeps the whole manifest, and so the id, but holds only some turbines.
        self.turbines = [t for t, part in self.manifest.turbines.items() if part in self._members]

    @classmethod
    def open(cls, path: Path) -> Self:
        try:
            return cls(path, str(path))
        except OSError as error:
            raise BundleError(
                f"{path}: {error.strerror}. Give the file that `windvigil train --out` wrote."
            ) from None

    @classmethod
    def from_bytes(cls, content: bytes, name: str = "bundle") -> Self:
        return cls(io.BytesIO(content), name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._archive.close()

    def spec(self, turbine: str) -> TurbineSpec:
        if self.manifest.turbines.get(turbine) not in self._members:
            raise InputError(
                f"{self.name} has no turbine {turbine!r}. It holds {', '.join(self.turbines[:10])}."
            )
        try:
            spec = TurbineSpec.model_validate_json(self.part(self.manifest.turbines[turbine]))
        except ValidationError as error:
            raise self._damaged(f"turbine {turbine!r} is invalid ({explain(error)})") from None
        if spec.turbine != turbine:
            raise self._damaged(f"the entry for {turbine!r} describes {spec.turbine!r}")
        return spec

    def part(self, name: str) -> bytes:
        content = self._read(name)
        if part_name(content, name.rpartition(".")[2]) != name:
            raise self._damaged(f"part {name[:12]} does not match its hash")
        return content

    def array(self, name: str) -> NDArray[Any]:
        return array_from_bytes(self.part(name))

    def check_hashes(self) -> None:
        """Reads every part that the bundle's turbines use."""
        for name in self._part_names(self.turbines):
            self.part(name)

    def subset(self, turbines: Iterable[str]) -> bytes:
        """A bundle file with the same id that holds only these turbines."""
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name in self._part_names(sorted(turbines)):
                write_member(archive, name, self.part(name))
            write_member(archive, MANIFEST_NAME, self.manifest_bytes)
        return buffer.getvalue()

    def _part_names(self, turbines: Iterable[str]) -> list[str]:
        names: list[str] = []
        for turbine in turbines:
            names += [*self.spec(turbine).parts(), self.manifest.turbines[turbine]]
        return list(dict.fromkeys(names))

    def _list_members(self) -> frozenset[str]:
        names = self._archive.namelist()
        if MANIFEST_NAME not in names:
            raise self._damaged(f"it has no {MANIFEST_NAME}, so it is not a bundle")
        if len(set(names)) < len(names):
            raise self._damaged("it holds two members of the same name")
        return frozenset(names)

    def _parse_manifest(self) -> Manifest:
        try:
            document = json.loads(self.manifest_bytes)
            version = document["format"]
            newer = version > FORMAT_VERSION
        except (ValueError, KeyError, TypeError, RecursionError):
            raise self._damaged("its manifest is unreadable") from None
        if newer:
            raise NewerFormatError(
                f"{self.name} has format {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade windvigil here, or train with this release."
            )
        # Checked after the version: a newer format may name its members differently.
        for name in self._members - {MANIFEST_NAME}:
            if not re.fullmatch(PART_NAME_PATTERN, name):
                raise self._damaged(f"it holds an unexpected path, {name[:80]!r}")
        try:
            return Manifest.model_validate(document)
        except ValidationError as error:
            raise self._damaged(f"its manifest is invalid ({explain(error)})") from None

    def _read(self, name: str) -> bytes:
        if name not in self._members:
            raise self._damaged(f"part {name[:12]} is missing")
        member = self._archive.getinfo(name)
        limit = MAX_JSON_BYTES if name.endswith(".json") else MAX_PART_BYTES
        if member.file_size > limit:
            raise self._damaged(f"{name[:13]} expands past the limit of {limit // 2**20} MiB")
        # zipfile bounds its output only for these two methods.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise self._damaged(f"{name[:13]} is compressed in an unknown way")
        try:
            with self._archive.open(member) as stream:
                return stream.read(member.file_size)
        except (*_UNREADABLE, OSError):
            raise self._damaged(f"{name[:13]} is damaged") from None

    def _damaged(self, cause: str) -> BundleError:
        return BundleError(f"{self.name}: {cause}. Copy it again, or train a new one.")


def write_member(archive: zipfile.ZipFile, name: str, content: bytes) -> None:
    """With a fixed date and mode, so that the same content gives the same file."""
    member = zipfile.ZipInfo(name, date_time=(1980, 1, 1, 0, 0, 0))
    member.external_attr = 0o644 << 16
    archive.writestr(member, content, zipfile.ZIP_DEFLATED)
