"""Where tasks run, as `--jobs` and `--scheduler` choose."""

import os
from contextlib import AbstractContextManager, closing
from typing import Any, Protocol

from windvigil.errors import InputError
from windvigil_trainer.scheduling.attempt import Work, attempt
from windvigil_trainer.scheduling.local import LocalWorkers


class Workers(Protocol):
    @property
    def capacity(self) -> int:
        """How many tasks may be started and not yet collected."""

    def start(self, turbine: str, work: Work, task: object) -> None: ...

    def collect(self) -> tuple[str, Any]:
        """Waits for any started task to end: its turbine, and its result or Failure."""

    def close(self) -> None:
        """Abandons the tasks that are still running."""


class ThisProcess:
    capacity = 1

    def start(self, turbine: str, work: Work, task: object) -> None:
        self._started = (turbine, work, task)

    def collect(self) -> tuple[str, Any]:
        turbine, work, task = self._started
        return turbine, attempt(work, task)

    def close(self) -> None:
        pass


def open_workers(jobs: int | None, scheduler: str | None) -> AbstractContextManager[Workers]:
    """No jobs at all means one for each core."""
    if scheduler is None:
        count = _cores() if jobs == 0 else jobs or 1
        return closing(LocalWorkers(count) if count > 1 else ThisProcess())
    if jobs is not None:
        raise InputError(
            "--jobs and --scheduler exclude each other: a cluster has its own workers. "
            "Leave one out."
        )
    from windvigil_trainer.scheduling.cluster import ClusterWorkers

    return closing(ClusterWorkers(scheduler))


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # A batch job may be given only some of the machine.
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
