"""What a task's result depends on: its fields, its files and the software."""

import hashlib
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from windvigil import __version__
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
