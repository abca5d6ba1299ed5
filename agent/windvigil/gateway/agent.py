"""The agent's loop. One thread does all the work, so nothing here needs a lock."""

import time
from collections import deque
from collections.abc import Callable

from windvigil.gateway.blade.extension import BladeExtension
from windvigil.gateway.config import Config
from windvigil.gateway.health import Condition, Reporter, will_from
from windvigil.gateway.host import ExtensionHost
from windvigil.gateway.orders.execution import Orders
from windvigil.gateway.pipeline import Pipeline
from windvigil.gateway.system import Supervisor, release_free_memory
from windvigil.gateway.uplink import Uplink, shortened
from windvigil.mqtt.connecting import Message
from windvigil.mqtt.link import Delivery, Link, Receipt, Session
from windvigil.mqtt.poller import Poller
from windvigil.store.database import StorageFailure
from windvigil.store.store import Store

MOST_UPSTREAM_BYTES = 2 * 2**20
_TICK_SECONDS = 1.0
_FIRST_CONNECT_SECONDS = 3.0  # So that an ordinary start is not reported as degraded.
_DRAIN_SECONDS, _FAREWELL_SECONDS = 1.5, 1.5
_RENEW_WILL_SECONDS = 60.0


class Agent:
    def __init__(
        self, config: Config, store: Store, poller: Poller, supervisor: Supervisor
    ) -> None:
        self._config, self._store = config, store
        self._poller, self._supervisor = poller, supervisor
        self._pipeline = Pipeline(config, store, poller.wake)
        self._local, self._extensions = self._pipeline.link, self._pipeline.extensions
        self._problems = self._pipeline.problems
        self._links = [self._local]
        self._commands: deque[Delivery] = deque()
        self._receipts: list[Receipt | None] = []
        self._tick_at = 0.0
        self._woken = False
        self._has_worked = False
        self._disk_failing = False
        self._link_states: object = None
        self._will_holds: object = None
        self._renew_will_at = 0.0

    def start(self) -> None:
        for name, create in (("fleet", Orders), ("blade", BladeExtension)):
            self._extensions.loaded[name] = create(ExtensionHost(name, self._pipeline, self._wake))
        self._pipeline.start()
        for extension in self._extensions.loaded.values():
            extension.start()
        config, filters = self._config, self._extensions.subscriptions()
        session = Session(
            config.client_id("upstream"),
            MOST_UPSTREAM_BYTES,
            filters,
            will=self._will,
            shorten=shortened,
        )
        self._upstream = Link(config.upstream, session, self._poller.wake)
        self._links.append(self._upstream)
        self._uplink = Uplink(self._upstream, self._store)
        self._reporter = Reporter(
            self._upstream,
            self._supervisor,
            config.health_interval_seconds,
            keep=lambda health: self._store.note("gateway", "health", health),
        )
        self._condition = Condition(self._pipeline, self._upstream, self._uplink)
        self._report_from = time.monotonic() + _FIRST_CONNECT_SECONDS

    def step(self) -> None:
        deadline = None if self._disk_failing else self._pipeline.inflow.deadline()
        others = (deadline, self._reporter.look_at, self._supervisor.feed_at)
        self._poll(min([self._tick_at, *filter(None, others)]))
        now = time.monotonic()
        ticking = now >= self._tick_at or self._woken
        if ticking:
            self._tick_at, self._woken = now + _TICK_SECONDS, False
        news = ticking or self._upstream.has_deliveries
        self._guarded(lambda: self._work(now, ticking))
        self._guarded(self._uplink.send)
        self._report(now, news)
        self._supervisor.progress()

    def shut_down(self) -> None:
        """Takes a few seconds at most. What is not sent by then stays in the outbox."""
        self._guarded(self._commit)
        self._local.close()
        self._send_until(lambda: self._uplink.idle, _DRAIN_SECONDS)
        self._reporter.look(self._condition.health("down"))
        self._send_until(lambda: self._reporter.delivered, _FAREWELL_SECONDS)
        self._upstream.close(send_will=not self._reporter.delivered)
        self._guarded(self._store.commit_housekeeping)

    def close(self) -> None:
        for link in self._links:
            link.close(send_will=True)
        self._extensions.each(lambda extension: extension.close())

    def _wake(self) -> None:
        self._woken = True
        self._poller.wake()

    def _poll(self, until: float) -> None:
        self._poller.poll(self._links, until)
        confirmed = self._upstream.take_confirmed()
        self._uplink.on_confirmed(confirmed)
        self._reporter.on_confirmed(confirmed)

    def _send_until(self, done: Callable[[], bool], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while self._upstream.connected and not done() and time.monotonic() < deadline:
            self._guarded(self._uplink.send)
            self._poll(min(deadline, time.monotonic() + 0.1))

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            action()
        except StorageFailure as failure:
            self._disk_failing = True
            self._problems.report("disk", f"{failure}; taking no input until it can be stored")
            self._reporter.look_soon()

    def _work(self, now: float, ticking: bool) -> None:
        pipeline, inflow = self._pipeline, self._pipeline.inflow
        if self._disk_failing:
            if not ticking:
                return
            self._commit()
            self._disk_failing = False
            self._problems.report("disk", None)
        if received := inflow.receive(now):
            pipeline.take_problems()
            self._reporter.look_soon()
        self._commands += self._upstream.take()
        if ticking and not received:
            inflow.tick()
            if self._has_worked:
                self._has_worked = False
                release_free_memory()
        if ticking or self._commands:
            pipeline.score()
            self._serve_commands()
        if ticking:
            pipeline.liveness.check(self._local.problem)
            self._extensions.each(lambda extension: extension.tick())
        pipeline.turbines.save()
        if self._store.has_changes or self._receipts or inflow.must_commit(now):
            self._commit()
        else:
            inflow.journal_if_due(now)
            if ticking and self._store.has_housekeeping:
                self._store.commit_housekeeping()

    def _serve_commands(self) -> None:
        while self._commands:
            message, receipt, oversized, _ = self._commands[0]
            if oversized:
                self._pipeline.counters.fault("oversized", f"upstream message on {message.topic}")
            else:
                self._extensions.deliver(message)
            self._commands.popleft()
            self._receipts.append(receipt)
            self._renew_will_at = time.monotonic() + _RENEW_WILL_SECONDS

    def _commit(self) -> None:
        self._pipeline.commit()
        self._has_worked = True
        if dropped := self._uplink.trim():
            self._pipeline.outgoing.record_loss(dropped)
            self._pipeline.counters.fault(
                "outbox_dropped", "the outbox is full; summaries go first", sum(dropped.values())
            )
        self._uplink.send()
        self._pipeline.inflow.committed()
        self._pipeline.outgoing.committed()
        self._upstream.acknowledge(self._receipts)
        self._receipts.clear()
        self._extensions.each(lambda extension: extension.committed())

    def _report(self, now: float, news: bool) -> None:
        if self._local.subscribed or self._local.problem:
            self._report_from = 0.0
        states = [(link.connections, link.subscribed, link.problem) for link in self._links]
        look_at = self._reporter.look_at
        if news or states != self._link_states or (look_at and now >= look_at):
            self._link_states, self._reporter.look_at = states, None
            if now >= self._report_from:
                working = self._local.subscribed and not self._disk_failing
                self._reporter.look(self._condition.health("up" if working else "degraded"))
                self._keep_will_current(now)

    def _will(self) -> Message:
        self._will_holds = self._will_should_hold()
        self._renew_will_at = time.monotonic() + _RENEW_WILL_SECONDS
        return will_from(self._condition.health("down"))

    def _will_should_hold(self) -> object:
        return self._pipeline.turbines.bundle, self._pipeline.liveness.heard

    def _keep_will_current(self, now: float) -> None:
        """The will is all that the central team knows of a dead gateway's bundle and turbines."""
        quiet = self._upstream.connected and self._uplink.idle and self._reporter.delivered
        if quiet and now >= self._renew_will_at and self._will_holds != self._will_should_hold():
            self._upstream.renew()
