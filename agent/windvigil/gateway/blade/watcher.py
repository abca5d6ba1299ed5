"""The thread that does all waiting for the disk and the scoring process.

It hands the agent's loop one outcome at a time, and goes on only when that is committed.
"""

import hashlib
import logging
import queue
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from windvigil.bundle.archive import Bundle
from windvigil.bundle.blade_spec import BladeSpec
from windvigil.bundle.parts import BundleError
from windvigil.detectors.blade.alarms import Finding
from windvigil.gateway.blade.scoring_process import ScoringProcess
from windvigil.gateway.blade.spool import Blade, Spool, SpoolFile
from windvigil.gateway.config import BladeSettings
from windvigil.terminal import printable

log = logging.getLogger(__name__)

_ATTEMPTS = 3
_RETRY_SECONDS = 600
_IDLE_SECONDS = 5
# A spool that is unmounted looks empty, so a record is remembered long after it has gone.
_MOST_VANISHED = 10_000


@dataclass(frozen=True, slots=True)
class Baselines:
    bundle: Bundle | None = None
    specs: Mapping[Blade, BladeSpec] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Mark:
    """Says that a record has been dealt with."""

    file: SpoolFile
    digest: str


@dataclass(frozen=True, slots=True)
class Outcome:
    baselines: Baselines
    blade: Blade
    mark: Mark
    finding: Finding | None  # None when only the file's date has changed.
    forgotten: list[str]


class Watcher(threading.Thread):
    """Public attributes are replaced, never changed in place, so the loop reads them unlocked."""

    def __init__(
        self,
        folder: Path,
        settings: BladeSettings,
        marks: dict[str, Mark],
        wake: Callable[[], None],
    ) -> None:
        super().__init__(name="blade", daemon=True)
        self.baselines = Baselines()
        self.blocked: Mapping[Blade, str] = {}
        self.problem: str | None = None
        self.outcomes: queue.SimpleQueue[Outcome] = queue.SimpleQueue()
        self.stored: queue.SimpleQueue[bool] = queue.SimpleQueue()
        self._spool = Spool(folder, settings.settle_seconds)
        self._settings, self._marks, self._wake = settings, marks, wake
        self._stopping = threading.Event()
        self._process: ScoringProcess | None = None
        self._used_at = 0.0
        self._failures: Counter[SpoolFile] = Counter()
        self._unusable: dict[Blade, tuple[BladeSpec, float, str]] = {}
        self._forgotten: list[str] = []

    def stop(self) -> None:
        self._stopping.set()
        self.stored.put(False)
        if process := self._process:
            process.interrupt()

    def run(self) -> None:
        pause = 0.0
        while not self._stopping.wait(pause):
            started = time.thread_time()
            try:
                self._look(self.baselines)
                # However full the spool, scanning it takes a twentieth of the time at most.
                pause = min(max(0.5, 20 * (time.thread_time() - started)), 60)
            except Exception:
                log.exception("The blade watcher failed, and tries again in a minute.")
                pause = 60
            if time.monotonic() - self._used_at > _IDLE_SECONDS:
                self._end_process()
        self._end_process()

    def _look(self, baselines: Baselines) -> None:
        now = time.monotonic()
        try:
            files = self._spool.scan(now) if baselines.specs else []
        except OSError as error:
            self.blocked = dict.fromkeys(
                baselines.specs, f"the spool cannot be read: {_why(error)}"
            )
            return
        gone = self._marks.keys() - {file.name for file in files}
        self._forgotten = sorted(gone, key=lambda name: self._marks[name].file.modified_ns)
        del self._forgotten[-_MOST_VANISHED:]
        problem = None
        for file in sorted((f for f in files if not self._is_marked(f)), key=SpoolFile.turn):
            if self._stopping.is_set() or baselines is not self.baselines:
                return
            if (blade := file.owner(baselines.specs)) is None:
                problem = f"{printable(file.name)} is in no <turbine>/<blade>/ folder of a baseline"
            elif self._spool.is_finished(file, now) and not self._is_resting(blade, baselines):
                try:
                    if not self._take(file, blade, baselines):
                        break  # Later records must not overtake it.
                except OSError as error:
                    problem = f"a record is waiting: {_why(error)}"
        self._show_unusable(baselines)
        self.problem = self._delete_surplus(files, baselines) or problem

    def _show_unusable(self, baselines: Baselines) -> None:
        self.blocked = {
            blade: why
            for blade, (spec, _, why) in self._unusable.items()
            if spec == baselines.specs.get(blade)
        }

    def _is_marked(self, file: SpoolFile) -> bool:
        return (mark := self._marks.get(file.name)) is not None and mark.file == file

    def _is_resting(self, blade: Blade, baselines: Baselines) -> bool:
        spec, until, _ = self._unusable.get(blade, (None, 0.0, ""))
        return spec == baselines.specs[blade] and time.monotonic() < until

    def _take(self, file: SpoolFile, blade: Blade, baselines: Baselines) -> bool:
        with (self._spool.folder / file.name).open("rb") as content:
            mark = Mark(file, hashlib.file_digest(content, "sha256").hexdigest()[:32])
        earlier, finding = self._marks.get(file.name), None
        is_new = earlier is None or earlier.digest != mark.digest
        if is_new and (finding := self._score(file, blade, baselines)) is None:
            return False
        if not self._spool.is_unchanged(file):
            return False
        forgotten, self._forgotten = self._forgotten[:100], self._forgotten[100:]
        self._show_unusable(baselines)  # First, or the loop would act on a block that is over.
        self.outcomes.put(Outcome(baselines, blade, mark, finding, forgotten))
        self._wake()
        if not self.stored.get():
            return False
        self._marks[file.name] = mark
        self._failures.pop(file, None)
        for name in forgotten:
            del self._marks[name]
        return True

    def _score(self, file: SpoolFile, blade: Blade, baselines: Baselines) -> Finding | None:
        """None leaves the record for another try."""
        spec, source = baselines.specs[blade], printable(file.name)
        assert baselines.bundle
        process = self._process = self._process or ScoringProcess()
        try:
            finding = process.score(self._spool.folder / file.name, source, spec, baselines.bundle)
        except BundleError as error:
            self._unusable[blade] = spec, time.monotonic() + _RETRY_SECONDS, str(error)
            self._end_process()
            return None
        except (EOFError, OSError):
            self._end_process()
            self._failures[file] += 1
            if self._failures[file] < _ATTEMPTS or self._stopping.is_set():
                return None
            cause = f"scoring it failed {_ATTEMPTS} times. It may be too large for this gateway."
            return Finding(rule="failed", text=f"{source}: {cause}")
        self._used_at = time.monotonic()
        self._unusable.pop(blade, None)
        return finding

    def _delete_surplus(self, files: list[SpoolFile], baselines: Baselines) -> str | None:
        if (keep := self._settings.keep_records) is None:
            return None
        kept: Counter[Blade] = Counter()
        for file in sorted(filter(self._is_marked, files), key=SpoolFile.turn, reverse=True):
            if blade := file.owner(baselines.specs):
                kept[blade] += 1
                if kept[blade] > keep and self._spool.is_unchanged(file):
                    try:
                        (self._spool.folder / file.name).unlink(missing_ok=True)
                    except OSError as error:
                        return f"old records cannot be deleted: {_why(error)}"
        return None

    def _end_process(self) -> None:
        process, self._process = self._process, None
        if process:
            process.close()


def _why(error: OSError) -> str:
    return printable(f"{error.filename}: {error.strerror}" if error.filename else str(error))
