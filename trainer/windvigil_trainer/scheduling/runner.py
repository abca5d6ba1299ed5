"""Runs a task for each turbine. What goes wrong with one turbine fails that turbine alone."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Generic, TypeVar

from windvigil.errors import WindvigilError
from windvigil.terminal import notice
from windvigil_trainer.scheduling.attempt import Failure, failure_from
from windvigil_trainer.scheduling.checkpoints import Checkpoints, task_key
from windvigil_trainer.scheduling.workers import ThisProcess, Workers

Task = TypeVar("Task")
Result = TypeVar("Result")

# Results wait in memory behind a slow turbine. This many for each running task keeps workers busy.
LOOKAHEAD = 4


class Progress:
    def __init__(self, doing: str, total: int) -> None:
        self._total, self._ended, self._worked = total, 0, 0
        self._began = time.monotonic()
        notice(f"{doing} {total:,} turbine{'s' * (total != 1)}")

    def resumed(self, turbine: str) -> None:
        self._began = self._began if self._worked else time.monotonic()
        self._say(turbine, "kept from an earlier run")

    def done(self, turbine: str) -> None:
        self._worked += 1
        each = (time.monotonic() - self._began) / self._worked
        minutes = round(each * (self._total - self._ended - 1) / 60)
        left = f"{minutes // 60} h {minutes % 60} min" if minutes >= 60 else f"{minutes} min"
        self._say(turbine, f"done, about {left} left" if minutes else "done")

    def failed(self, turbine: str) -> None:
        self._worked += 1
        self._say(turbine, "failed")

    def _say(self, turbine: str, what: str) -> None:
        self._ended += 1
        notice(f"[{self._ended}/{self._total}] {turbine} {what}")


def for_each_turbine(
    work: Callable[[Task], Result],
    tasks: Mapping[str, Task],
    doing: str,
    failed: dict[str, WindvigilError],
    workers: Workers | None = None,
    checkpoints: Checkpoints[Result] | None = None,
) -> Iterator[Result]:
    """Yields results in the order of `tasks`, and puts the turbines that fail in `failed`."""
    run = _Run(work, workers or ThisProcess(), checkpoints, Progress(doing, len(tasks)))
    waiting, due = deque(tasks), deque[str]()
    while waiting or due:
        while waiting and run.has_room():
            due.append(waiting.popleft())
            run.start(due[-1], tasks[due[-1]])
        if due[0] not in run.outcomes:
            run.collect()
            continue
        turbine = due.popleft()
        outcome = run.outcomes.pop(turbine)
        if isinstance(outcome, Failure):
            failed[turbine] = outcome.as_error()
        else:
            yield outcome


def raise_failures(failed: Mapping[str, WindvigilError], outcome: str = "") -> None:
    if failed:
        worst = min(failed.values(), key=lambda error: error.exit_status)
        lines = [f"{turbine}: {error}" for turbine, error in failed.items()]
        combined = WindvigilError("\n".join([*lines, outcome] if outcome else lines))
        combined.exit_status = worst.exit_status
        raise combined


class _Run(Generic[Task, Result]):
    """The tasks that are running, and the outcomes that have not been handed on."""

    def __init__(
        self,
        work: Callable[[Task], Result],
        workers: Workers,
        checkpoints: Checkpoints[Result] | None,
        progress: Progress,
    ) -> None:
        self._work, self._workers = work, workers
        self._checkpoints, self._progress = checkpoints, progress
        self._running_keys: dict[str, str] = {}
        self.outcomes: dict[str, Result | Failure] = {}

    def has_room(self) -> bool:
        running, capacity = len(self._running_keys), self._workers.capacity
        return running < capacity and running + len(self.outcomes) < LOOKAHEAD * capacity

    def start(self, turbine: str, task: Task) -> None:
        try:
            # Taken first, so that a file which changes during the fit does not match it later.
            key = task_key(self._work, task) if self._checkpoints else ""
        except WindvigilError as error:
            self._end(turbine, failure_from(error))
            return
        if self._checkpoints and (kept := self._checkpoints.load(key)) is not None:
            self.outcomes[turbine] = kept
            self._progress.resumed(turbine)
        else:
            self._running_keys[turbine] = key
            self._workers.start(turbine, self._work, task)

    def collect(self) -> None:
        turbine, outcome = self._workers.collect()
        key = self._running_keys.pop(turbine)
        if self._checkpoints and not isinstance(outcome, Failure):
            self._checkpoints.save(key, outcome)
        self._end(turbine, outcome)

    def _end(self, turbine: str, outcome: Result | Failure) -> None:
        self.outcomes[turbine] = outcome
        if not isinstance(outcome, Failure):
            self._progress.done(turbine)
        elif outcome.ends_run:
            raise outcome.as_error()
        else:
            self._progress.failed(turbine)
