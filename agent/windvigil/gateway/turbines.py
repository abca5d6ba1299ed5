"""The turbines this gateway serves: a scorer and a stored state for each."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from windvigil.bundle.archive import Bundle
from windvigil.contract.events import Event
from windvigil.contract.summary import Summary
from windvigil.core.life_cycle import Level
from windvigil.core.order import Refusal
from windvigil.core.rows import Row
from windvigil.core.state import TurbineState, dump_state
from windvigil.detectors.thermal.scores import Scores
from windvigil.detectors.turbine import TurbineScorer
from windvigil.gateway.config import Config
from windvigil.ingest.mapping import TurbineInputs
from windvigil.store.store import SPACE, Store, pack_turbine, read_turbine
from windvigil.times import HOUR

_RESIDUALS_PER_BATCH = 6  # While a backlog drains, only the latest are worth showing.
# A summary grows with the monitors, so a healthy turbine with many sends fewer.
_FEW_MONITORS, _QUIET_HOURS = 4, 4


@dataclass(slots=True)
class Turbine:
    scorer: TurbineScorer
    state: TurbineState
    summarized_at: int | None
    told_levels: list[Level] | None = None

    @property
    def last_row(self) -> int | None:
        return self.state.order.watermark


class Scored(NamedTuple):
    events: list[Event]
    summary: Summary | None
    taken: list[Row]
    refused: list[Refusal]


class Turbines:
    def __init__(self, config: Config, store: Store) -> None:
        self._config, self._store = config, store
        self.bundle: Bundle | None = None
        self.served: dict[str, Turbine] = {}
        self._touched: set[str] = set()
        self._saved: dict[str, int] = {}  # A hash of each record, to skip writing it unchanged.

    def load(self, bundle: Bundle) -> list[Event]:
        """Nothing changes unless every turbine loads."""
        self.save()
        wanted, site = self._config.turbines, self._config.site
        served, events = {}, []
        for name in bundle.turbines:
            if not wanted or name in wanted:
                served[name], adopted = self._restore(name, TurbineScorer.load(bundle, name, site))
                events += adopted
        self.bundle, self.served = bundle, served
        # One that has never had a row has nothing to store.
        self._touched = served.keys() & set(self.stored())
        return events

    def inputs(self) -> dict[str, TurbineInputs]:
        specs = {name: turbine.scorer.spec for name, turbine in self.served.items()}
        return {name: TurbineInputs(spec.signals(), spec.aliases) for name, spec in specs.items()}

    def stored(self) -> list[str]:
        return self._store.keys(SPACE)

    def lend(self, name: str) -> Turbine | None:
        if name in self.served:
            self._touched.add(name)
        return self.served.get(name)

    def score(self, name: str, rows: list[Row]) -> Scored:
        turbine = self.served[name]
        try:
            events, refused, scores = turbine.scorer.step(turbine.state, rows)
        except Exception:
            self.served[name], _ = self._restore(name, turbine.scorer)  # It may be half changed.
            raise
        self._touched.add(name)
        if residuals := _latest_residuals(scores):
            self._store.residuals.add(name, json.dumps(residuals, separators=(",", ":")).encode())
        return Scored(events, self._summary_if_due(turbine), _without(rows, refused), refused)

    def _summary_if_due(self, turbine: Turbine) -> Summary | None:
        """Hourly, less often while no alarm stands, and at once when a level changes."""
        latest, before = turbine.state.previous_time, turbine.summarized_at
        monitors, alarms = turbine.scorer.spec.monitors, turbine.state.alarms
        if latest is None:
            return None
        if before is not None:
            levels = [turbine.state.monitors[monitor.name].chart.level for monitor in monitors]
            usual = 1 if len(monitors) <= _FEW_MONITORS else _QUIET_HOURS
            quiet = not alarms  # A `watch` lasts for weeks, and moves slowly.
            hours = (self._config.quiet_summary_hours or usual) if quiet else 1
            turbine.told_levels = turbine.told_levels or levels
            if abs(latest - before) < hours * HOUR and levels == turbine.told_levels:
                return None
            turbine.told_levels = levels
        turbine.summarized_at = latest
        return turbine.scorer.summarize(turbine.state)

    def save(self) -> None:
        for name in self._touched:
            turbine = self.served[name]
            record = pack_turbine(dump_state(turbine.state), turbine.summarized_at)
            if self._saved.get(name) != hash(record):
                self._saved[name] = hash(record)
                self._store.put(SPACE, name, record)
        self._touched.clear()

    def forget(self, name: str) -> None:
        self._saved.pop(name, None)
        self._store.put(SPACE, name, None)

    def _restore(self, name: str, scorer: TurbineScorer) -> tuple[Turbine, list[Event]]:
        if (stored := read_turbine(self._store, name)) is None:
            return Turbine(scorer, scorer.new_state(), None), []
        state, summarized_at = stored
        return Turbine(scorer, state, summarized_at), scorer.adopt(state)


def _without(rows: list[Row], refused: Iterable[Refusal]) -> list[Row]:
    """A row from the future is refused only later, by the row after it, and so stays."""
    unwanted: dict[int, int] = {}
    for reason, time in refused:
        unwanted[time] = unwanted.get(time, 0) + (reason != "future")
    if not unwanted:
        return rows
    taken = []
    for row in reversed(rows):
        if unwanted.get(row.time):
            unwanted[row.time] -= 1
        else:
            taken.append(row)
    return taken[::-1]


def _latest_residuals(
    scores: dict[str, Scores],
) -> dict[str, list[tuple[int, float, float, float]]]:
    return {
        monitor: [
            (time, round(measured, 2), round(expected, 2), round(limit, 2))
            for time, measured, expected, limit in zip(
                *(column[-_RESIDUALS_PER_BATCH:].tolist() for column in one[:4]), strict=True
            )
        ]
        for monitor, one in scores.items()
        if len(one.time)
    }
