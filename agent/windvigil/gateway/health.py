"""What the agent says of itself in its health and its will, and when."""

import time
from collections.abc import Callable, Iterable
from typing import Any

from windvigil import __version__
from windvigil.contract.health import Health, Status
from windvigil.contract.topics import health_topic
from windvigil.gateway.config import Config
from windvigil.gateway.logs import name_a_few
from windvigil.gateway.pipeline import Pipeline
from windvigil.gateway.system import Supervisor
from windvigil.gateway.uplink import Uplink
from windvigil.ingest.sender_clock import CLOCK_IS_SET_AFTER
from windvigil.mqtt.connecting import Message
from windvigil.mqtt.link import Link
from windvigil.store.directory import files_set_aside
from windvigil.times import format_time


class Condition:
    def __init__(self, pipeline: Pipeline, upstream: Link, uplink: Uplink) -> None:
        self._pipeline, self._upstream, self._uplink = pipeline, upstream, uplink
        self._set_aside = files_set_aside(pipeline.config.state_dir)

    def health(self, status: Status) -> Health:
        pipeline, turbines, local = self._pipeline, self._pipeline.turbines, self._pipeline.link
        self._look_for_problems()
        problems = pipeline.problems.standing | {
            "broker": local.problem,
            "upstream": self._upstream.problem,
            "outbox": self._uplink.problem,
        }
        connections = {
            "broker_connections": local.connections,
            "broker_sessions_lost": pipeline.inflow.sessions_lost,
            "upstream_connections": self._upstream.connections,
        }
        last_row = max((one.last_row or 0 for one in turbines.served.values()), default=0)
        return make_health(
            pipeline.config,
            status,
            bundle=turbines.bundle.id if turbines.bundle else None,
            problems={name: text for name, text in problems.items() if text},
            turbines=list(turbines.served),
            turbines_heard=sorted(pipeline.liveness.heard),
            last_row=format_time(last_row) if last_row else None,
            clock_offsets=pipeline.liveness.clock_offsets(),
            outbox_depth=pipeline.store.outbox.depth,
            outbox_dropped=pipeline.outgoing.dropped,
            counters=dict(pipeline.counters.counts) | connections,
            extensions=pipeline.extensions.health(),
        )

    def _look_for_problems(self) -> None:
        problems = self._pipeline.problems
        unset = time.time() < CLOCK_IS_SET_AFTER
        problems.report("clock", "the wall clock is not set" if unset else None)
        problems.report("sender_clock", self._pipeline.liveness.clock_problem())
        nodes = self._pipeline.inflow.intake.awaited_births()
        advice = "restart it, or set request_rebirth"
        text = f"{name_a_few(nodes)} needs a rebirth before all its values can be read; {advice}"
        problems.report("sparkplug", text if nodes else None)
        aside = ", ".join(path.name for path in self._set_aside if path.exists())
        afresh = "the agent started afresh, without its charts and outbox"
        text = f"it was corrupt and is set aside as {aside}; {afresh}"
        problems.report("state", text if aside else None)


_STARTED = time.monotonic()
_SETTLE_SECONDS = 0.2
_COUNTER_SECONDS = 60.0  # Counters alone earn one message in this time, and can save up a few.
_MOST_SAVED = 60


def make_health(config: Config, status: Status, **fields: Any) -> Health:
    return Health(
        status=status,
        site=config.site,
        gateway=config.gateway,
        version=__version__,
        time=format_time(time.time()),
        uptime_seconds=int(time.monotonic() - _STARTED),
        turbines_configured=config.turbines,
        **fields,
    )


def health_message(health: Health) -> Message:
    payload = health.model_dump_json().encode()
    return Message(health_topic(health.site, health.gateway), payload, retained=True)


def will_from(health: Health) -> Message:
    problems = {"connection": "the agent died, or lost its link to the upstream broker"}
    return health_message(
        health.model_copy(update={"status": "down", "time": None, "problems": problems})
    )


def _news(health: Health) -> object:
    return health.status, health.bundle, health.problems, health.turbines, health.extensions


def _figures(health: Health) -> object:
    # Fast samples move `messages` every second, which alone is not worth a poor uplink's bytes.
    counters = {name: count for name, count in health.counters.items() if name != "messages"}
    return counters, health.turbines_heard, health.outbox_depth, health.outbox_dropped


class Reporter:
    """Bypasses the outbox: health must get through when the disk fails, and is void once old."""

    def __init__(
        self,
        link: Link,
        supervisor: Supervisor,
        interval_seconds: float,
        keep: Callable[[bytes], None] = lambda _: None,
    ) -> None:
        self._link, self._supervisor, self._keep = link, supervisor, keep
        self._interval = interval_seconds
        self._latest: Health | None = None
        self._latest_at = 0.0
        self._figures_seen: object = None
        self._figures_seen_at = 0.0
        self._saved = float(_MOST_SAVED)
        self._sent: tuple[int, Health | None] = (0, None)
        self._in_flight: int | None = None
        self.look_at: float | None = None

    @property
    def delivered(self) -> bool:
        return self._in_flight is None and self._sent == (self._link.connections, self._latest)

    def look_soon(self) -> None:
        self.look_at = self.look_at or time.monotonic() + _SETTLE_SECONDS

    def look(self, health: Health) -> None:
        now, self.look_at = time.monotonic(), None
        if (figures := _figures(health)) != self._figures_seen:
            self._figures_seen, self._figures_seen_at = figures, now
        age, latest = now - self._latest_at, self._latest
        newly_connected = self._link.connected and self._sent[0] != self._link.connections
        if not latest or newly_connected or _news(health) != _news(latest) or age >= self._interval:
            self._adopt(health, now)
        elif figures != _figures(latest):
            if age >= _COUNTER_SECONDS:
                self._adopt(health, now)
            elif now - self._figures_seen_at < _SETTLE_SECONDS:
                self.look_soon()
            elif self._saved >= 1:
                self._saved -= 1
                self._adopt(health, now)
        self.send()

    def on_confirmed(self, confirmed: Iterable[tuple[int, str | None]]) -> None:
        if any(packet_id == self._in_flight for packet_id, _ in confirmed):
            self._in_flight = None
            self.send()

    def send(self) -> None:
        """One at a time, so that a stalled link cannot make them pile up."""
        if self._sent[0] != self._link.connections:
            self._in_flight = None
        if self._latest and self._link.connected and self._in_flight is None and not self.delivered:
            self._sent = (self._link.connections, self._latest)
            self._in_flight = self._link.publish(health_message(self._latest))
            self._link.flush()

    def _adopt(self, health: Health, now: float) -> None:
        self._saved = min(self._saved + (now - self._latest_at) / _COUNTER_SECONDS, _MOST_SAVED)
        self._latest, self._latest_at = health, now
        self._keep(health.model_dump_json().encode())
        self._supervisor.status(health.in_words())
