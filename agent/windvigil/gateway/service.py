"""The agent's life as a process: signals, the state directory, and starting over."""

import contextlib
import logging
import os
import signal
import time

from windvigil import __version__
from windvigil.gateway.agent import MOST_UPSTREAM_BYTES, Agent
from windvigil.gateway.config import Config
from windvigil.gateway.health import Reporter, make_health, will_from
from windvigil.gateway.logs import Problems
from windvigil.gateway.system import Supervisor
from windvigil.mqtt.link import Link, Session
from windvigil.mqtt.poller import Poller
from windvigil.store.database import CorruptState, StorageFailure
from windvigil.store.directory import lock_directory, set_aside
from windvigil.store.store import Store

log = logging.getLogger(__name__)

_RETRY_SECONDS = 1.0


class Service:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._poller, self._supervisor = Poller(), Supervisor()
        self._stopping = False
        self._lock: int | None = None
        self._corrupt = False
        self._outage: _DiskOutage | None = None

    def run(self) -> None:
        """Returns after SIGTERM or SIGINT."""
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._stop)
        config = self._config
        log.info("windvigil %s is gateway %s of site %s.", __version__, config.gateway, config.site)
        try:
            while not self._stopping:
                try:
                    self._serve()
                except CorruptState as damage:
                    log.error("The state file is corrupt (%s). Setting it aside.", damage)
                    self._corrupt = True
                except StorageFailure as failure:
                    self._outage = self._outage or _DiskOutage(
                        config, self._poller, self._supervisor
                    )
                    self._outage.wait(failure)
        finally:
            if self._outage:
                self._outage.link.close(send_will=True)
            if self._lock is not None:
                os.close(self._lock)
        log.info("Stopped.")

    def _stop(self, *_: object) -> None:
        self._stopping = True
        self._supervisor.stopping()
        self._poller.wake()

    def _serve(self) -> None:
        state_dir = self._config.state_dir
        if self._lock is None:
            self._lock = lock_directory(state_dir)
        if self._corrupt:
            set_aside(state_dir)
            self._corrupt = False
        with contextlib.closing(Store(state_dir, self._config.outbox_bytes)) as store:
            if self._outage:
                self._outage.link.close()
                self._outage = None
            with contextlib.closing(
                Agent(self._config, store, self._poller, self._supervisor)
            ) as agent:
                agent.start()
                self._supervisor.ready()
                while not self._stopping:
                    agent.step()
                agent.shut_down()


class _DiskOutage:
    """Says upstream why the agent cannot start, while the state file cannot even be opened."""

    def __init__(self, config: Config, poller: Poller, supervisor: Supervisor) -> None:
        self._config, self._poller, self._supervisor = config, poller, supervisor
        self._problems = Problems()
        will = will_from(make_health(config, "down"))
        session = Session(config.client_id("upstream"), MOST_UPSTREAM_BYTES, will=lambda: will)
        self.link = Link(config.upstream, session, poller.wake)
        self._reporter = Reporter(self.link, supervisor, config.health_interval_seconds)
        supervisor.ready()

    def wait(self, failure: StorageFailure) -> None:
        self._problems.report("disk", f"{failure}; taking no input until it can be stored")
        deadline = time.monotonic() + _RETRY_SECONDS
        while time.monotonic() < deadline:
            self._poller.poll([self.link], deadline)
            self._reporter.on_confirmed(self.link.take_confirmed())
            self._reporter.look(
                make_health(self._config, "degraded", problems=self._problems.standing)
            )
        self._supervisor.progress()
