"""The one object between the gateway's loop and its messages. No socket, disk or clock."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from windvigil.core.rows import Row
from windvigil.ingest.mapping import TurbineInputs
from windvigil.ingest.problems import MAX_TOPIC_LENGTH, Problem, Problems, Reason, quote
from windvigil.ingest.source import Frame, Source
from windvigil.ingest.subscription import Subscription
from windvigil.ingest.windows.farm import FarmWindows
from windvigil.ingest.windows.rules import SHORTEST_ROW_STEP_MS, WINDOW_MS, window_of
from windvigil.ingest.windows.track import Fate

# A mean stamped 09:39:59.8 by a sender's timer is meant for 09:40.
_STAMP_JITTER_MS = 5000

_FATES = {
    Fate.DUPLICATE: (Reason.DUPLICATE_SAMPLE, "a signal came twice with the same time"),
    Fate.LATE: (Reason.LATE_SAMPLE, "a sample came again, or too late; see lateness_seconds"),
    Fate.STRAY: (Reason.STRAY_SAMPLE, "a sample's time is far from that of those around it"),
}


@dataclass(slots=True)
class Harvest:
    """All that came of the messages and ticks since the last harvest."""

    rows: dict[str, list[Row]] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    heard: set[str] = field(default_factory=set)  # The bundle's turbines that sent a signal.
    state: dict[str, bytes | None] = field(default_factory=dict)  # To store; None deletes.
    requests: list[tuple[str, bytes]] = field(default_factory=list)  # To the local broker, QoS 0.


class Intake:
    def __init__(
        self,
        subscriptions: Sequence[Subscription],
        turbines: Mapping[str, TurbineInputs],
        state: Mapping[str, bytes] | None = None,
    ) -> None:
        self._problems = Problems()
        self._harvest = Harvest()
        self._sources = [Source(one, self._problems) for one in subscriptions]
        self.topic_filters = list(
            dict.fromkeys(each for one in subscriptions for each in one.topic_filters)
        )
        # Several subscriptions may feed one turbine's window, so the most patient one decides.
        lateness = [one.rules.lateness_ms for one in subscriptions if one.holds != "rows"]
        self._windows = FarmWindows(max(lateness, default=0))
        self._last_row: dict[str, int] = {}
        self._restore(state or {})
        self.set_turbines(turbines)

    def set_turbines(self, turbines: Mapping[str, TurbineInputs]) -> None:
        self._wanted = {name: frozenset(inputs.signals) for name, inputs in turbines.items()}
        self._windows.keep_only(turbines)
        for source in self._sources:
            source.set_turbines(turbines)

    def feed(self, topic: str, payload: bytes, retained: bool, arrival: float) -> None:
        """`arrival` is the wall clock's time, which only values without a time of their own use."""
        if len(topic) > MAX_TOPIC_LENGTH:
            self._problems.note(Reason.OVERSIZED, f"{quote(topic)}: the topic is too long")
            return
        if retained and not payload:
            return
        for source in self._sources:
            if source.hears(topic):
                for frame in source.read(topic, payload, retained, arrival):
                    self._take(source, topic, frame)

    def tick(self, now: float) -> None:
        """Closes the windows of quiet turbines. Call it with the monotonic time, and only while
        the broker is connected and no message waits: otherwise the quiet is ours, not theirs."""
        self._windows.tick(now)
        for source in self._sources:
            source.decoder.tick(now)

    def interrupt(self) -> None:
        """Call it when messages may have been missed: at a start, and at each new connection."""
        for source in self._sources:
            source.decoder.on_interruption()

    def awaited_births(self) -> list[str]:
        return sorted({name for one in self._sources for name in one.decoder.awaited_births()})

    def harvest(self, with_state: bool = True) -> Harvest:
        """Store its state in one transaction with what comes of its rows. Without `with_state`,
        changed state waits for a later harvest."""
        harvest, self._harvest = self._harvest, Harvest()
        for turbine, row in self._windows.rows:
            harvest.rows.setdefault(turbine, []).append(row)
        self._windows.rows.clear()
        for turbine, rows in harvest.rows.items():
            self._note_missing_signals(turbine, rows)
        for fate, count in self._windows.fates.items():
            self._problems.note(*_FATES[fate], count=count)
        self._windows.fates.clear()
        harvest.problems = self._problems.take()
        for source in self._sources:
            harvest.requests += source.decoder.take_requests()
        if with_state:
            harvest.state.update(self._windows.changes())
            for source in self._sources:
                harvest.state.update(source.decoder.changes())
        return harvest

    def _take(self, source: Source, topic: str, frame: Frame) -> None:
        time, turbine, values, ends, historical = frame
        if turbine not in self._wanted:
            if not ends:
                detail = f"named on {quote(topic)}, but not in the bundle"
                self._problems.note(Reason.UNKNOWN_TURBINE, detail, turbine)
            return
        if ends:
            self._windows.end_samples(turbine, time, values)
            return
        if not values and not self._is_an_empty_row(source, topic, turbine):
            return
        self._harvest.heard.add(turbine)
        if source.holds == "samples":
            self._windows.add_samples(turbine, time, values, source.rules, historical)
            return
        if source.subscription.stamped_at == "end":
            time -= WINDOW_MS
        if source.holds == "means":
            period = window_of(time + _STAMP_JITTER_MS)
            self._windows.add_means(turbine, period, values, self._wanted[turbine])
        else:
            self._take_row(topic, turbine, time, values)

    def _take_row(self, topic: str, turbine: str, time: int, values: dict[str, float]) -> None:
        # Six seconds of samples, taken for six rows, would raise an alarm.
        if 0 < time - self._last_row.get(turbine, 0) < SHORTEST_ROW_STEP_MS:
            detail = f'{quote(topic)}: these are not 10-minute rows; set data = "samples"'
            self._problems.note(Reason.TOO_FREQUENT, detail, turbine)
            return
        self._last_row[turbine] = time
        if math.isnan(sum(values.values())):
            values = {signal: value for signal, value in values.items() if value == value}
        self._windows.rows.append((turbine, Row(time // 1000, values)))

    def _is_an_empty_row(self, source: Source, topic: str, turbine: str) -> bool:
        """Other tags are normal among samples, unless they are all that a turbine ever sends."""
        if not self._wanted[turbine]:
            return False
        is_row = source.holds == "rows"
        if is_row or not self._windows.knows(turbine):
            detail = f"{quote(topic)}: no tag maps to a signal; try run --check --listen 60"
            self._problems.note(Reason.UNMAPPED, detail, turbine)
        return is_row

    def _note_missing_signals(self, turbine: str, rows: list[Row]) -> None:
        wanted = self._wanted.get(turbine, frozenset())
        if short := [row for row in rows if not row.values.keys() >= wanted]:
            missing = ", ".join(sorted(wanted - short[0].values.keys()))
            detail = f"a row lacks {missing}"
            self._problems.note(Reason.MISSING_SIGNAL, detail, turbine, len(short))

    def _restore(self, state: Mapping[str, bytes]) -> None:
        owners = [self._windows.restore, *(source.decoder.restore for source in self._sources)]
        for key, stored in state.items():
            try:
                if sum(restore(key, stored) for restore in owners):
                    continue
            except ValueError:
                self._problems.note(Reason.UNREADABLE_WINDOW, f"dropped the stored {quote(key)}")
            self._harvest.state[key] = None  # Damaged, or its subscription has left the config.
