"""Parts, the files of a bundle that are named by their SHA-256, and the models among them."""

import hashlib
import io
from collections.abc import Iterable, Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, StringConstraints, model_validator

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

    # The fields that format 1 lacks. They are written only when set, so that a bundle which uses
    # none of them still opens on a gateway that reads only format 1.
    SINCE_FORMAT_2: ClassVar[tuple[str, ...]] = ()

    def lowest_format(self) -> int:
        if any(getattr(self, name) is not None for name in self.SINCE_FORMAT_2):
            return 2
        return max((inner.lowest_format() for _, _, inner in self._sections()), default=1)

    def stored(self, *only: str) -> bytes:
        return self.model_dump_json(include=set(only) or None, exclude=self._unset()).encode()

    def _unset(self) -> dict[str, Any]:
        unset: dict[str, Any] = {x: True for x in self.SINCE_FORMAT_2 if getattr(self, x) is None}
        for name, key, inner in self._sections():
            if key is None:
                unset[name] = inner._unset()
            else:
                unset.setdefault(name, {})[key] = inner._unset()
        return unset

    def _sections(self) -> Iterator[tuple[str, int | str | None, "Spec"]]:
        """Each section within this one, with its field and its place in a list or a table."""
        for name, value in self:
            items: Iterable[tuple[int | str | None, object]] = [(None, value)]
            if isinstance(value, list | dict):
                items = value.items() if isinstance(value, dict) else enumerate(value)
            yield from ((name, key, inner) for key, inner in items if isinstance(inner, Spec))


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


class ModelSpec(Spec):
    """The model takes `(feature - input_offset) / input_scale` as float32.

    The shape is [rows, features], or [rows, window, features] when `window` is above 1.
    Its one output a row, times `target_scale` plus `target_offset`, is the prediction.
    A graph that a turbine's monitors share has an output for each, and `output` says which.
    """

    SINCE_FORMAT_2 = ("output",)

    learner: str
    part: PartName
    features: list[str] = Field(min_length=1)
    window: int = Field(default=1, ge=1, le=1000)
    input_offset: list[float]
    input_scale: list[float]
    target_offset: float = 0.0
    target_scale: float = 1.0
    test_inputs: PartName = Field(description="Unscaled features, as the core would build them.")
    test_outputs: list[float] = Field(min_length=1)
    output: int | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _scaling_fits_features(self) -> Self:
        if not len(self.features) == len(self.input_offset) == len(self.input_scale):
            raise ValueError("there must be one offset and one scale for each feature")
        if 0 in self.input_scale or self.target_scale == 0:
            raise ValueError("a scale is zero")
        return self

    def parts(self) -> list[str]:
        return [self.part, self.test_inputs]
