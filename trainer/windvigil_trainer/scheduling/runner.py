"""Runs a task for each turbine. One turbine's bad data fails that turbine alone."""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

from windvigil.errors import WindvigilError
from windvigil.terminal import notice

Task = TypeVar("Task")
Result = TypeVar("Result")


def for_each_turbine(
    work: Callable[[Task], Result],
    tasks: Mapping[str, Task],
    doing: str,
    failed: dict[str, WindvigilError],
) -> Iterator[Result]:
    """Yields results in the order of `tasks`, and puts the turbines that fail in `failed`."""
    for number, (turbine, task) in enumerate(tasks.items(), start=1):
        notice(f"[{number}/{len(tasks)}] {doing} {turbine}")
        try:
            yield work(task)
        except WindvigilError as error:
            failed[turbine] = error


def raise_failures(failed: Mapping[str, WindvigilError], outcome: str = "") -> None:
    if failed:
        worst = min(failed.values(), key=lambda error: error.exit_status)
        lines = [f"{turbine}: {error}" for turbine, error in failed.items()]
        combined = WindvigilError("\n".join([*lines, outcome] if outcome else lines))
        combined.exit_status = worst.exit_status
        raise combined
