"""Every turbine's partial windows, and the stored form that carries them across a restart.

The keys are `samples/<turbine>` and `means/<turbine>`. The values are JSON, with NaN allowed.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Set
from functools import cache
from typing import Any

from pydantic import ConfigDict, TypeAdapter

from windvigil.core.rows import Row
from windvigil.ingest.windows.joiner import Joiner
from windvigil.ingest.windows.rules import WindowRules
from windvigil.ingest.windows.sampler import Sampler
from windvigil.ingest.windows.track import Fate


@cache
def _stored_form(kind: str) -> TypeAdapter[Any]:
    config = ConfigDict(ser_json_inf_nan="constants")  # Taken for a union, not for a dataclass.
    return TypeAdapter(Sampler | None if kind == "samples" else Joiner | None, config=config)


class FarmWindows:
    """Finished rows gather in `rows`, and unused samples are counted in `fates`."""

    def __init__(self, lateness_ms: int) -> None:
        self.rows: list[tuple[str, Row]] = []
        self.fates: Counter[Fate] = Counter()
        self._lateness_ms = lateness_ms
        self._windows: dict[tuple[str, str], Sampler | Joiner] = {}  # By kind and turbine.
        self._quiet_since: dict[tuple[str, str], float] = {}
        self._changed: set[tuple[str, str]] = set()

    def add_samples(
        self,
        turbine: str,
        time: int,
        values: Mapping[str, float],
        rules: WindowRules,
        historical: bool = False,
    ) -> None:
        key = "samples", turbine
        if not isinstance(sampler := self._windows.get(key), Sampler):
            sampler = self._windows[key] = Sampler(self._lateness_ms)
        self._quiet_since.pop(key, None)
        add = sampler.add_history if historical else sampler.add
        self._note(key, add(time, values, rules, self.fates))

    def add_means(
        self, turbine: str, period: int, values: Mapping[str, float], wanted: Set[str]
    ) -> None:
        key = "means", turbine
        if not isinstance(joiner := self._windows.get(key), Joiner):
            joiner = self._windows[key] = Joiner(self._lateness_ms)
        self._quiet_since.pop(key, None)
        self._note(key, joiner.add(period, values, wanted, self.fates))

    def end_samples(self, turbine: str, time: int, signals: Collection[str]) -> None:
        key = "samples", turbine
        if isinstance(sampler := self._windows.get(key), Sampler):
            sampler.end(time, signals)
            self._changed.add(key)

    def tick(self, now: float) -> None:
        """Quiet is timed from the first tick after a turbine's last message, or after a start:
        what the broker queued meanwhile must get its chance."""
        for key, windows in self._windows.items():
            quiet_seconds = now - self._quiet_since.setdefault(key, now)
            if windows.waiting and (rows := windows.wait(quiet_seconds * 1000)):
                self._note(key, rows)

    def knows(self, turbine: str) -> bool:
        return ("samples", turbine) in self._windows or ("means", turbine) in self._windows

    def keep_only(self, turbines: Collection[str]) -> None:
        for key in [key for key in self._windows if key[1] not in turbines]:
            del self._windows[key]
            self._quiet_since.pop(key, None)
            self._changed.add(key)

    def changes(self) -> dict[str, bytes | None]:
        """What to store, or with None to delete, in one transaction with the finished rows."""
        changed: dict[str, bytes | None] = {}
        for kind, turbine in self._changed:
            windows = self._windows.get((kind, turbine))
            if isinstance(windows, Sampler):
                for timeline in filter(None, [*windows.timelines, windows.history]):
                    timeline.settle()
            stored = None if windows is None else _stored_form(kind).dump_json(windows)
            changed[f"{kind}/{turbine}"] = stored
        self._changed.clear()
        return changed

    def restore(self, key: str, stored: bytes) -> bool:
        """Whether the key was its own. Raises ValueError if it is, but cannot be read."""
        kind, _, turbine = key.partition("/")
        if kind not in ("samples", "means"):
            return False
        if windows := _stored_form(kind).validate_json(stored):
            windows.lateness_ms = self._lateness_ms
            self._windows[kind, turbine] = windows
        return True

    def _note(self, key: tuple[str, str], rows: list[Row]) -> None:
        self._changed.add(key)
        for row in rows:
            self.rows.append((key[1], row))
