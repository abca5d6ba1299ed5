"""Gets a pushed bundle stored and checked, in a thread, while the agent goes on scoring."""

import contextlib
import logging
import threading
import time

from windvigil.contract.orders import Push
from windvigil.gateway.config import FleetSettings
from windvigil.gateway.extensions.interface import Host
from windvigil.gateway.orders.chunk_file import ChunkFile, copy_chunks
from windvigil.gateway.orders.download import Download
from windvigil.gateway.orders.folder import Folder
from windvigil.gateway.orders.ledger import Kept, Pending
from windvigil.gateway.orders.refusal import Refusal
from windvigil.gateway.orders.vetting import vet_bundle
from windvigil.store.durable import move_durably, write_durably

log = logging.getLogger(__name__)

MOST_TRIES = 5


class _Cancelled(Exception):
    pass


class BundleFetch:
    """Once `finished`, it has either `kept` or `refusal`. The thread touches no agent state."""

    def __init__(
        self,
        host: Host,
        settings: FleetSettings,
        pending: Pending,
        push: Push,
        *,
        copy_running: bool,
    ) -> None:
        self.pending = pending
        self.finished = False
        self.kept: Kept | None = None
        self.copy_of_running: Kept | None = None
        self.refusal: Refusal | None = None
        self.progress_at = time.monotonic()
        self._config, self._settings, self._push = host.config, settings, push
        self._folder = Folder(host.config.state_dir)
        self._running = (host.bundle, host.served_turbines()) if copy_running else (None, [])
        self._wake = host.wake
        self._cancelled = threading.Event()
        self._loaded_models: object = None
        self._thread = threading.Thread(target=self._run, name="push", daemon=True)
        self._thread.start()

    def cancel(self, wait_seconds: float = 0.0) -> None:
        self._cancelled.set()
        self._thread.join(wait_seconds)

    def _run(self) -> None:
        try:
            self.kept = self._receive()
        except Refusal as refusal:
            self.refusal = Refusal(refusal.reason, refusal.text)  # Without the frames it holds.
        except _Cancelled:
            self.refusal = Refusal("superseded", "A later order has taken its place.")
        except OSError as error:
            self.refusal = Refusal("disk", f"The gateway's disk failed: {error.strerror}.")
            with contextlib.suppress(OSError):
                self._folder.incoming.unlink()  # If the disk is full, the state needs that room.
        except Exception as error:
            log.exception("Checking a pushed bundle failed.")
            self.refusal = Refusal("failed", f"Checking the bundle failed: {error!r}")
        self.finished = True
        self._wake()

    def _receive(self) -> Kept:
        folder, name = self._folder, self.pending.id
        folder.bundles.mkdir(parents=True, exist_ok=True)
        path = folder.bundles / f"{name}.wvb"
        with contextlib.suppress(FileNotFoundError):
            path.replace(folder.incoming)  # The agent died after the download.
        self._fill_chunks()
        move_durably(folder.incoming, path)
        self._count_try()
        self._loaded_models = vet_bundle(
            path, self._push.bundle, self._config.turbines, self._settings, self._pause
        )
        running, turbines = self._running
        if running is not None:
            # It came from the config, whose file may be gone by the time of a rollback.
            copy = Kept(id=running.id, file=f"{name}-before.wvb")
            write_durably(folder.bundles / copy.file, running.subset(turbines))
            self.copy_of_running = copy
        self._pause()
        return Kept(id=self._push.bundle, file=path.name)

    def _fill_chunks(self) -> None:
        with contextlib.closing(ChunkFile(self._folder.incoming, self._push)) as chunks:
            missing = len(chunks.missing)

            def note_progress() -> None:
                nonlocal missing
                if len(chunks.missing) < missing:
                    missing, self.progress_at = len(chunks.missing), time.monotonic()
                self._pause()

            if self.pending.inbox_file:
                copy_chunks(self._folder.inbox / self.pending.inbox_file, self._push, chunks)
            else:
                Download(self._config, self.pending.id, chunks, note_progress).run()

    def _count_try(self) -> None:
        """A bundle that exhausts the memory would otherwise kill the agent at every start."""
        tally = self._folder.bundles / f"{self.pending.id}.tries"
        tries = tally.read_bytes() if tally.exists() else b""
        if len(tries) >= MOST_TRIES:
            raise Refusal(
                "failed",
                f"The agent died {MOST_TRIES} times while loading this bundle. "
                "It may need more memory than the gateway allows.",
            )
        write_durably(tally, tries + b"|")

    def _pause(self) -> None:
        if self._cancelled.is_set():
            raise _Cancelled
