"""Parts: the files inside a bundle, each named after the SHA-256 of its content."""

import hashlib
import io
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, StringConstraints

from windvigil.errors import InputError

PART_NAME_PATTERN = r"^[0-9a-f]{64}\.(json|onnx|npy)$"

PartKind = Literal["json", "onnx", "npy"]
PartName = Annotated[str, StringConstraints(pattern=PART_NAME_PATTERN)]


class BundleError(InputError):
    """The bundle is damaged, too large, or of a format this release does not know."""


class NewerFormatError(BundleError):
    """The bundle was written by a later release, in a format that this one cannot read."""


class Spec(BaseModel):
    """A section of a bundle. An unknown field is refused: ignoring it could change alarms."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def part_name(content: bytes, kind: str) -> str:
    return f"{hashlib.sha256(content).hexdigest()}.{kind}"


def array_to_bytes(array: NDArray[Any]) -> bytes:
    buffer = io.BytesIO()
    np.save(buffer, np.ascontiguousarray(array), allow_pickle=False)
    return buffer.getvalue()


def array_from_bytes(content: bytes) -> NDArray[Any]:
    """A read-only view. Unlike `np.load`, it cannot be made to allocate what the header claims."""
    buffer = io.BytesIO(content)
    try:
        np.lib.format.read_magic(buffer)
        shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(buffer)
        flat = np.frombuffer(content, dtype, offset=buffer.tell())
        return flat.reshape(shape, order="F" if fortran_order else "C")
    except ValueError as error:
        raise BundleError(f"An array in the bundle is damaged ({error}). Train again.") from None
