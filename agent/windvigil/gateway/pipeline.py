"""Messages to rows to events to the outbox, and the transaction that stores them together."""

import logging
from collections.abc import Callable

from windvigil.bundle.archive import Bundle
from windvigil.contract.events import Event
from windvigil.errors import InputError
from windvigil.gateway.config import Config
from windvigil.gateway.extensions.hooks import Extensions
from windvigil.gateway.inflow import Inflow, local_session
from windvigil.gateway.liveness import Liveness
from windvigil.gateway.logs import Counters, Problems
from windvigil.gateway.outgoing import Outgoing
from windvigil.gateway.state_loss import take_over_lost_state
from windvigil.gateway.turbines import Turbines
from windvigil.mqtt.link import Link
from windvigil.store.store import Store
from windvigil.times import format_time

log = logging.getLogger(__name__)


class Pipeline:
    def __init__(self, config: Config, store: Store, wake: Callable[[], None]) -> None:
        self.config, self.store = config, store
        self.counters = Counters()
        self.problems = Problems()
        self.extensions = Extensions(self.counters)
        self.link = Link(config.broker, local_session(config, store), wake)
        self.outgoing = Outgoing(store, config.site, config.state_dir)
        self.turbines = Turbines(config, store)
        self.liveness = Liveness(
            config, store, self.turbines, self.outgoing, self.counters, self.emit
        )

    def start(self) -> None:
        events = self._load_first_bundle()
        if self.store.get("gateway", "begun") is None:
            self.store.put("gateway", "begun", b"true")
            events += take_over_lost_state(self.config, self.turbines, self.outgoing)
            named = {event.turbine for event in (*events, *self.outgoing.alarms())}
            self.liveness.on_heard(named - self.turbines.served.keys())  # To be retired in time.
        self.inflow = Inflow(
            self.config, self.link, self.store, self.counters, self.turbines.inputs()
        )
        self._after_loading(events)
        self.inflow.recover()
        self.score()

    def switch_bundle(self, bundle: Bundle) -> None:
        self.score()
        events = self.turbines.load(bundle)
        self.problems.report("pushed_bundle", None)
        self.inflow.intake.set_turbines(self.turbines.inputs())
        self._after_loading(events)
        self.extensions.each(lambda extension: extension.on_bundle())

    def emit(self, event: Event, source: str | None = None) -> None:
        if reviewed := self.extensions.review(event, source):
            self.counters.counts["events"] += 1
            self.outgoing.event(reviewed)

    def take_problems(self) -> None:
        self.liveness.on_heard(self.inflow.heard)
        self.inflow.heard = set()
        problems, self.inflow.problems = self.inflow.problems, []
        for problem in problems:
            self.liveness.on_problem(problem)

    def score(self) -> None:
        """Afterwards, every message so far has had its effect."""
        self.take_problems()
        for name, rows in self.inflow.take_rows().items():
            try:
                scored = self.turbines.score(name, rows)
            except Exception:  # One turbine's trouble must not stop the others.
                self.counters.bug(f"scoring {name}")
                continue
            for reason, time in scored.refused:
                self.liveness.on_fault(reason, name, f"refused the row of {format_time(time)}", 1)
            if scored.taken:
                self.counters.counts["rows"] += len(scored.taken)
                self.liveness.on_rows(name, scored.taken[0].time)
            for event in scored.events:
                self.emit(event)
            if scored.summary:
                self.outgoing.summary(scored.summary)

    def commit(self) -> None:
        self.inflow.save()
        self.score()
        self.turbines.save()
        self.store.commit()

    def _load_first_bundle(self) -> list[Event]:
        configured, failure = None, None
        try:
            configured = Bundle.open(self.config.bundle) if self.config.bundle else None
        except InputError as error:
            failure = error  # It does not matter if a pushed bundle has taken its place.
        chosen = self.extensions.choose_bundle(configured)
        if chosen and chosen is not configured:
            try:
                return self.turbines.load(chosen)
            except InputError as error:
                # Only a running agent can be sent a better one.
                self.problems.report("pushed_bundle", f"it does not load: {error}")
                return self.turbines.load(configured) if configured else []
        if failure:
            raise failure
        return self.turbines.load(chosen) if chosen else []

    def _after_loading(self, events: list[Event]) -> None:
        for event in events:
            self.emit(event)
        self.liveness.on_bundle()
        bundle, served = self.turbines.bundle, self.turbines.served
        if bundle is None:
            self.problems.report("bundle", "there is none yet; set one, or push one")
            return
        log.info("Scoring %d turbines with bundle %s.", len(served), bundle.id)
        lacking = ", ".join(sorted(set(self.config.turbines or ()) - served.keys()))
        self.problems.report("bundle", f"it lacks {lacking}" if lacking else None)
