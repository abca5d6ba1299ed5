"""One attempt at one task, wherever it runs. What goes wrong comes back as a value."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from windvigil.errors import WindvigilError
from windvigil.extras import missing_extra

Work = Callable[[Any], Any]


@dataclass(frozen=True, slots=True)
class Failure:
    """`ends_run` is for a cause that is not the turbine's, which every other would meet too."""

    cause: str
    exit_status: int = 1
    ends_run: bool = False

    def as_error(self) -> WindvigilError:
        error = WindvigilError(self.cause)
        error.exit_status = self.exit_status
        return error


def attempt(work: Work, task: object) -> Any:
    """The task's result, or a Failure."""
    try:
        # Sums split over threads round differently, and the bundle would follow the core count.
        with threadpool_limits(1):
            return work(task)
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in polars is no Exception.
        return failure_from(error)


def failure_from(error: BaseException) -> Failure:
    if isinstance(error, WindvigilError):
        return Failure(str(error), error.exit_status)
    if isinstance(error, ModuleNotFoundError) and (advice := missing_extra(error)):
        return Failure(str(advice), advice.exit_status, ends_run=True)
    if isinstance(error, MemoryError):
        return Failure("ran out of memory. Use fewer workers, or a shorter period.")
    first_line = str(error).partition("\n")[0]
    return Failure(
        f"unexpected {type(error).__name__}: {first_line} ({_place(error)}). "
        "This is a bug in windvigil; please report it."
    )


def _place(error: BaseException) -> str:
    """The innermost line of ours, which says more than a line deep in a library."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = [f for f in frames if {"windvigil", "windvigil_trainer"} & {*Path(f.filename).parts}]
    frame = ([f for f in ours if f.filename != __file__] or frames)[-1]
    return f"{'/'.join(Path(frame.filename).parts[-2:])}, line {frame.lineno}"
