"""Workers of a Dask cluster. They read the data files themselves, at the same paths."""

import logging
import pickle
import threading
import time
import uuid
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path
from typing import Any

import distributed

from windvigil.errors import InputError, WindvigilError
from windvigil.terminal import notice
from windvigil_trainer.scheduling.attempt import Failure, Work, attempt
from windvigil_trainer.scheduling.checkpoints import software_versions, task_files

_SECONDS_WITHOUT_WORKERS = 120
_SECONDS_BETWEEN_COUNTS = 2
_POLL_SECONDS = 0.02
# A second task waits at each worker, so that none idles while its result travels.
_TASKS_PER_WORKER = 2
_INSTALL = "Install the same windvigil[cluster] here, on the scheduler and on every worker."

# Seeds and thread limits belong to the process, so a worker with several threads takes turns.
_one_at_a_time = threading.Lock()


class ClusterWorkers:
    """Dask itself gives the task of a dead worker to another."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._client = _connect(address)
        self._running: dict[str, Any] = {}
        self._warned: set[str] = set()
        self._workers, self._counted_at, self._staffed_at = 0, 0.0, time.monotonic()
        self._count_workers()

    @property
    def capacity(self) -> int:
        return _TASKS_PER_WORKER * max(self._workers, 1)

    def start(self, turbine: str, work: Work, task: object) -> None:
        sizes = {str(path): _size(path) for path in task_files(task)}
        # As bytes, the task is opened only once the worker has proved to be our version.
        request = (software_versions()["windvigil"], sizes, pickle.dumps((work, task)))
        key = f"{work.__name__}-{uuid.uuid4().hex}"
        try:
            self._running[turbine] = self._client.submit(_attempt_there, *request, key=key)
        except (OSError, RuntimeError):
            raise self._lost() from None

    def collect(self) -> tuple[str, Any]:
        while True:
            if time.monotonic() - self._counted_at > _SECONDS_BETWEEN_COUNTS:
                self._count_workers()
            for turbine, future in self._running.items():
                if future.status not in ("pending", "lost"):
                    with suppress(TimeoutError):  # Its worker died with the result.
                        outcome = self._outcome(future)
                        self._running.pop(turbine).release()
                        return turbine, outcome
            time.sleep(_POLL_SECONDS)

    def close(self) -> None:
        with suppress(OSError):
            self._client.close()

    def _outcome(self, future: Any) -> Any:
        try:
            versions, outcome = future.result(timeout=_SECONDS_BETWEEN_COUNTS)
        except TimeoutError:
            raise
        except distributed.KilledWorker:
            return Failure("every worker that tried it died. Give the workers more memory.")
        except (CancelledError, OSError):
            raise self._lost() from None
        except Exception as error:
            cause = f"{type(error).__name__}: {str(error).strip()}".partition("\n")[0]
            return Failure(f"The cluster cannot run our tasks ({cause}). {_INSTALL}", 2, True)
        for name, ours in software_versions().items():
            if (theirs := versions.get(name, ours)) != ours:
                self._warn(f"A worker has {name} {theirs}, not {ours}; results may differ.")
        return outcome

    def _count_workers(self) -> None:
        try:
            threads = self._client.nthreads()
        except (OSError, CancelledError, AttributeError):  # A closed client has no scheduler.
            raise self._lost() from None
        self._workers, self._counted_at = len(threads), time.monotonic()
        if any(count > 1 for count in threads.values()):
            self._warn("A worker runs one turbine at a time. Start one a core, with --nthreads 1.")
        if threads:
            self._staffed_at = self._counted_at
        elif self._counted_at - self._staffed_at < _SECONDS_WITHOUT_WORKERS:
            self._warn(f"The scheduler at {self._address} has no workers. Waiting for one.")
        else:
            raise WindvigilError(
                f"The scheduler at {self._address} has had no worker for "
                f"{_SECONDS_WITHOUT_WORKERS} s. Start some with `dask worker`, and run this again."
            )

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            notice(text)

    def _lost(self) -> WindvigilError:
        return WindvigilError(
            f"Lost the scheduler at {self._address}. Start it, and run this again."
        )


def _connect(address: str) -> Any:
    # Dask logs tracebacks of the faults that are reported here in a sentence.
    for name in ("distributed", "distributed.client", "tornado"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    advice = "Give the address that `dask scheduler` printed, such as tcp://10.0.0.5:8786."
    host, _, port = address.rpartition("://")[2].rpartition(":")
    if not (host and port.isdecimal()):
        raise InputError(f"--scheduler {address!r} is not a host and a port. {advice}")
    notice(f"Connecting to the scheduler at {address}")
    connect: Any = distributed.Client
    try:
        return connect(address, set_as_default=False, name="windvigil")
    except OSError:
        raise InputError(f"No Dask scheduler answers at {address}. {advice}") from None
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"--scheduler {address}: {error}. {advice}") from None


def _size(path: Path) -> int | None:
    try:
        with path.open("rb") as file:
            return file.seek(0, 2)
    except OSError:
        return None


def _attempt_there(
    version: str, sizes: dict[str, int | None], request: bytes
) -> tuple[dict[str, str], Any]:
    """Runs on a worker. It checks itself for each task, since workers come and go."""
    versions, worker = software_versions(), f"Worker {distributed.get_worker().address}"
    if versions["windvigil"] != version:
        cause = f"{worker} has windvigil {versions['windvigil']}, not {version}. {_INSTALL}"
        return {}, Failure(cause, 2, ends_run=True)
    for path, size in sizes.items():
        if (found := _size(Path(path))) != size:
            cause = f"cannot read {path}" if found is None else f"has a different file at {path}"
            fix = "Put the files on storage that every worker mounts at the same path."
            return versions, Failure(f"{worker} {cause}. {fix}", 2, ends_run=True)
    with _one_at_a_time:
        return versions, attempt(*pickle.loads(request))
