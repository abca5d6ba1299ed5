"""Status logs: when each turbine was stopped, and why."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from windvigil.errors import InputError
from windvigil_trainer.reading.options import ReadOptions


class Stop(NamedTuple):
    turbine: str
    start: int
    end: int
    reason: str


def read_status_log(paths: Sequence[Path], options: ReadOptions | None = None) -> list[Stop]:
    if paths:
        raise InputError(f"{paths[0]}: status logs cannot be read yet.")
    return []
