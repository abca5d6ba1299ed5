"""Worker processes on this machine.

Each has its own pipe and one task at a time, so a death names its turbine and harms no other.
The standard library's pools either hang on a killed worker or fail every task with it.
"""

import multiprocessing
import os
import pickle
import signal
import threading
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from windvigil_trainer.scheduling.attempt import Failure, Work, attempt, failure_from

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS")


class LocalWorkers:
    """Processes start when there is a task for them."""

    def __init__(self, count: int) -> None:
        self.capacity = count
        self._idle: list[_Worker] = []
        self._busy: dict[_Worker, str] = {}

    def start(self, turbine: str, work: Work, task: object) -> None:
        while self._idle and not self._idle[-1].process.is_alive():
            self._idle.pop().stop()
        worker = self._idle.pop() if self._idle else _Worker()
        self._busy[worker] = turbine
        with suppress(ConnectionError):  # `collect` reports its death.
            worker.pipe.send((work, task))

    def collect(self) -> tuple[str, Any]:
        ready = wait([worker.pipe for worker in self._busy])
        worker = next(worker for worker in self._busy if worker.pipe in ready)
        try:
            outcome = worker.pipe.recv()
            self._idle.append(worker)
        except (EOFError, OSError):
            outcome = Failure(_cause_of_death(worker.stop(seconds_to_exit=5)))
        return self._busy.pop(worker), outcome

    def close(self) -> None:
        for worker in {*self._idle, *self._busy}:
            worker.stop()
        self._idle, self._busy = [], {}


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # A fork would hang in polars' threads.
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        # Ctrl-C reaches the whole group. A worker is born deaf to it, and we stop it ourselves.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self.process.start()
        finally:
            signal.signal(signal.SIGINT, handler)
            theirs.close()

    def stop(self, seconds_to_exit: float = 0) -> int:
        """Its exit code. A worker writes no file, so killing it loses nothing."""
        self.process.join(seconds_to_exit)
        self.process.kill()
        self.process.join()
        self.pipe.close()
        return self.process.exitcode or 0


def _cause_of_death(exit_code: int) -> str:
    if exit_code == -signal.SIGKILL:
        return "its worker was killed, as happens when memory runs out. Try fewer --jobs."
    how = f"signal {-exit_code}" if exit_code < 0 else f"exit status {exit_code}"
    return f"its worker ended with {how}. Try it again."


def _serve(pipe: Connection) -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    for name in _THREAD_LIMITS:  # The libraries read these when the first task imports them.
        os.environ.setdefault(name, "1")
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send_bytes(_answer(pipe.recv_bytes()))


def _answer(request: bytes) -> bytes:
    try:
        return pickle.dumps(attempt(*pickle.loads(request)))
    except Exception as error:
        return pickle.dumps(failure_from(error))


def _exit_with_parent() -> None:
    """Even after `kill -9`, and in the middle of a fit."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
