"""What no row can tell by itself: silence, wrong clocks, and turbines that the bundle lacks.

The waits are on the monotonic clock, so a wall clock that jumps raises and clears nothing.
"""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from windvigil.contract.events import Event, alarm_name
from windvigil.core.alarms import Alarms, Origin, in_words
from windvigil.core.rows import Row
from windvigil.gateway.config import Config
from windvigil.gateway.logs import Counters, name_a_few
from windvigil.gateway.outgoing import Outgoing
from windvigil.gateway.turbines import Turbines
from windvigil.ingest.problems import Problem, Reason
from windvigil.ingest.sender_clock import SenderClock
from windvigil.store.store import Store
from windvigil.times import DAY, MINUTE, format_time, parse_time

MOST_UNKNOWN_NAMES = 200
MOST_UNKNOWN_EVENTS = 20
_FORGET_SECONDS = DAY
_SILENCE, _UNKNOWN = "scada", "bundle"  # Their events' `monitor`.


class Liveness:
    def __init__(
        self,
        config: Config,
        store: Store,
        turbines: Turbines,
        outgoing: Outgoing,
        counters: Counters,
        emit: Callable[[Event], None],
    ) -> None:
        self._config, self._store, self._turbines = config, store, turbines
        self._outgoing, self._counters, self._emit = outgoing, counters, emit
        self.heard: set[str] = set(store.get_json("gateway", "heard", []))
        self._row_at: dict[str, float] = {}
        self._last_problem: dict[str, str] = {}
        self._unknown_at: dict[str, float] = {}
        self._clocks: dict[str, SenderClock] = {}
        self._wrong_clocks: dict[str, str] = {}

    def on_bundle(self) -> None:
        """At start too."""
        now, served = time.monotonic(), self._turbines.served
        watched = (name for name, turbine in served.items() if turbine.scorer.spec.signals())
        self._row_at = {name: self._row_at.get(name, now) for name in watched}
        self._clocks = {name: self._clocks.get(name) or SenderClock() for name in served}
        self._wrong_clocks = {k: text for k, text in self._wrong_clocks.items() if k in served}
        stored = set(self._turbines.stored())
        self._unknown_at = dict.fromkeys((self.heard | stored) - served.keys(), now)
        for name in served:
            self._clear(name, _UNKNOWN, _wall_time(), f"The bundle now holds {name}")
        for name in sorted(self._unknown_at):
            if not self._is_ours(name):
                self._retire(name, "it is not in this gateway's turbines setting")
            elif name in stored:
                self._raise_unknown(name)

    def on_heard(self, names: set[str]) -> None:
        if not names <= self.heard:
            self._keep_heard(self.heard | names)

    def on_arrival(self, turbine: str, rows: list[Row], now: float) -> SenderClock:
        """For all rows, whether the core takes them or not."""
        clock = self._clocks[turbine]
        clock.observe(rows, now)
        if clock.wrong:
            self._wrong_clocks[turbine] = clock.in_words()
        else:
            self._wrong_clocks.pop(turbine, None)
        if clock.far:
            aside = "" if clock.wrong else ", which is normal for a backlog or a replay"
            detail = f"{turbine}: its rows are dated {clock.in_words()}{aside}"
            self._counters.fault("clock_offset", detail, len(rows))
        return clock

    def clock_offsets(self) -> dict[str, int]:
        return {name: round(clock.offset) for name, clock in self._clocks.items() if clock.far}

    def clock_problem(self) -> str | None:
        if not (names := sorted(self._wrong_clocks)):
            return None
        dated = f"rows from {name_a_few(names)} are dated {self._wrong_clocks[names[0]]}"
        return f"{dated}; check both clocks, and the subscription's timezone"

    def on_rows(self, turbine: str, first_time: int) -> None:
        """Only rows that the core took count as a sign of life."""
        self._row_at[turbine] = time.monotonic()
        self._last_problem.pop(turbine, None)
        self._clear(turbine, _SILENCE, first_time, f"Rows from {turbine} are arriving again")

    def on_fault(self, reason: str, turbine: str | None, detail: str, count: int) -> None:
        self._counters.fault(reason, f"{turbine}: {detail}" if turbine else detail, count)
        if turbine in self._row_at:
            self._last_problem[turbine] = f"{reason}: {detail}"

    def on_problem(self, problem: Problem) -> None:
        name = problem.turbine
        if problem.reason is not Reason.UNKNOWN_TURBINE:
            self.on_fault(problem.reason.value, name, problem.detail, problem.count)
            return
        if self._config.turbines and name not in self._config.turbines:
            self._counters.counts["other_turbine"] += problem.count
            return
        reason = problem.reason.value if self._turbines.bundle else "no_bundle"
        self.on_fault(reason, name, problem.detail, problem.count)
        if not name or name in self._turbines.served:
            return
        if name in self._unknown_at or len(self._unknown_at) < MOST_UNKNOWN_NAMES:
            self._unknown_at[name] = time.monotonic()
            self.on_heard({name})
            if not self._outgoing.standing(name, alarm_name("data", _UNKNOWN)):
                alarms = (self._standing(other, _UNKNOWN) for other in self._unknown_at)
                if sum(map(bool, alarms)) < MOST_UNKNOWN_EVENTS:
                    self._raise_unknown(name)

    def check(self, broker_problem: str | None) -> None:
        now = time.monotonic()
        for name, row_at in self._row_at.items():
            if self._is_muted(name):
                self._row_at[name] = now  # Technicians power a turbine down.
            elif now - row_at >= self._config.silence_minutes * MINUTE:
                self._raise_silence(name, broker_problem)
        for name, heard_at in list(self._unknown_at.items()):
            if now - heard_at >= _FORGET_SECONDS and self._turbines.bundle:
                self._retire(name, "it is not in the bundle, and has sent nothing for a day")

    def _is_muted(self, name: str) -> bool:
        mutes = self._turbines.served[name].state.mutes
        return any(one.component is None and one.start <= _wall_time() < one.end for one in mutes)

    def _is_ours(self, name: str) -> bool:
        return not self._config.turbines or name in self._config.turbines

    def _raise_silence(self, name: str, broker_problem: str | None) -> None:
        if self._standing(name, _SILENCE):
            return
        minutes, last_row = self._config.silence_minutes, self._turbines.served[name].last_row
        wait = round(minutes * MINUTE)
        since = _wall_time() - wait if last_row is None else last_row
        if broker_problem:
            why = f"broker {broker_problem}"
        elif name in self._last_problem:
            why = f"its messages are refused ({self._last_problem[name]})"
        elif last_row is None:
            why = "none has ever come; check its topic, or the gateway's turbines setting"
        else:
            why = f"the last was for {format_time(last_row)}"
        text = f"No usable row from {name} for {minutes:g} minutes: {why}"
        # A trip may take the rows with it, before a leap could be told from a broken wire.
        for signal, sensor in self._turbines.served[name].state.sensors.items():
            if sensor.leapt_up and sensor.last is not None:
                text += (
                    f". {in_words(signal)} had just leapt from {sensor.stepped_from:g} to "
                    f"{sensor.last:g}, so the turbine may have tripped on real heat"
                )
        self._raise(name, _SILENCE, time=since + wait, since=since, rule="silence", text=text)

    def _raise_unknown(self, name: str) -> None:
        if self._turbines.bundle and not self._standing(name, _UNKNOWN):
            text = f"{name} is not scored: it is not in bundle {self._turbines.bundle.id}"
            now = _wall_time()
            self._raise(name, _UNKNOWN, time=now, since=now, rule="unknown_turbine", text=text)

    def _clear(self, name: str, monitor: str, moment: int, text: str) -> None:
        if raised := self._standing(name, monitor):
            moment = max(moment, parse_time(raised.time))  # A backlog's first row is older.
            with self._alarms(name, raised.alarm) as (alarms, cause):
                alarms.clear(raised.alarm, time=moment, text=text, cause=cause)

    def _retire(self, name: str, why: str) -> None:
        now, text = _wall_time(), f"{name} is no longer watched here: {why}"
        for last in self._outgoing.alarms(name):
            with self._alarms(name, last.alarm) as (alarms, cause):
                alarms.clear(last.alarm, time=now, rule="not_served", text=text, cause=cause)
        self._outgoing.forget(name)
        self._turbines.forget(name)
        del self._unknown_at[name]
        self._keep_heard(self.heard - {name})

    def _standing(self, name: str, monitor: str) -> Event | None:
        return self._outgoing.standing(name, alarm_name("data", monitor))

    def _keep_heard(self, names: set[str]) -> None:
        self.heard = names
        self._store.put("gateway", "heard", json.dumps(sorted(names)).encode())

    @contextmanager
    def _alarms(self, name: str, alarm: str) -> Iterator[tuple[Alarms, str]]:
        """With a cause for the id. Two silences after the same row are two events."""
        bundle = self._turbines.bundle
        last = [event for event in self._outgoing.alarms(name) if event.alarm == alarm]
        alarms = Alarms.after(Origin(self._config.site, name, bundle.id if bundle else None), last)
        yield alarms, "".join(event.id for event in last)
        for event in alarms.events():
            self._emit(event)

    def _raise(self, name: str, monitor: str, **fields: Any) -> None:
        with self._alarms(name, alarm_name("data", monitor)) as (alarms, cause):
            alarms.raise_alarm("data", monitor, cause=cause, **fields)


def _wall_time() -> int:
    return int(time.time())
