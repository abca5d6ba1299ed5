"""Messages to rows to events to the outbox, and the transaction that stores them together."""

import logging
import time
from collections.abc import Callable

from windvigil.bundle.archive import Bundle
from windvigil.contract.events import Event
from windvigil.core.order import Arrival, split_at_steps_back
from windvigil.core.rows import Row
from windvigil.detectors.maintenance import accept_earlier_clock
from windvigil.errors import InputError
from windvigil.gateway.config import Config
from windvigil.gateway.extensions.hooks import Extensions
from windvigil.gateway.inflow import Inflow, local_session
from windvigil.gateway.liveness import Liveness
from windvigil.gateway.logs import Counters, Problems
from windvigil.gateway.outgoing import Outgoing
from windvigil.gateway.state_loss import take_over_lost_state
from windvigil.gateway.turbines import Scored, Turbines
from windvigil.ingest.sender_clock import FAR_SECONDS
from windvigil.mqtt.link import Link
from windvigil.store.store import Store
from windvigil.times import DAY, ROW_SECONDS, format_time

log = logging.getLogger(__name__)

_SAFE_FROM_HISTORY = ("component", "risk")  # Their detectors let no older row clear them.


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
        waiting = self.inflow.take_rows().items()
        runs = ((name, run) for name, rows in waiting for run in split_at_steps_back(rows))
        for name, rows in runs:
            try:
                scored = self._score_turbine(name, rows)
            except Exception:  # One turbine's trouble must not stop the others.
                self.counters.bug(f"scoring {name}")
                continue
            for reason, dated in scored.refused:
                self.liveness.on_fault(reason, name, f"refused the row of {format_time(dated)}", 1)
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

    def _score_turbine(self, name: str, rows: list[Row]) -> Scored:
        """Tells the core, which has no clock, how the rows came."""
        state, now = self.turbines.served[name].state, time.time()
        order, clock = state.order, self.liveness.on_arrival(name, rows, now)
        # Rows that are dated now, after some from the future, are no history.
        latest = max(order.watermark or 0, order.rewound_from or 0)
        was_ahead = clock.began_on_time and latest - now > FAR_SECONDS
        exposed = any(alarm.kind not in _SAFE_FROM_HISTORY for alarm in state.alarms.values())
        arrival = order.arrival = Arrival(int(now), clock.live, exposed and not was_ahead)
        try:
            scored = self.turbines.score(name, rows)
        finally:
            order.arrival = None
        if (left := order.rewound_from) is not None:
            if (order.watermark or 0) >= left:
                order.rewound_from = None
            elif (clock.live or was_ahead) and order.watermark == rows[-1].time:
                log.info("%s: its clock was set back, and is followed from here on.", name)
                order.rewound_from = None
                accept_earlier_clock(state)
        self._count_missing(name, arrival)
        return scored

    def _count_missing(self, name: str, arrival: Arrival) -> None:
        for before, after in arrival.holes:
            missing = round((after - before) / ROW_SECONDS) - 1
            jumped = after - before > DAY and after - arrival.now > FAR_SECONDS
            if missing and not jumped:
                span = f"no rows between {format_time(before)} and {format_time(after)}"
                cause = "the sender was silent, or the broker dropped them from a full queue"
                self.counters.fault("rows_missing", f"{name}: {span}; {cause}", missing)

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
