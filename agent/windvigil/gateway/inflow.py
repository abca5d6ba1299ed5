"""From the local broker's messages to rows. Nothing is acknowledged before it is on disk."""

import json
import logging
import time
from collections.abc import Mapping

from pydantic import ValidationError

from windvigil.contract.pacing import ANSWER_TOPIC, ASK_TOPIC, Answer, Ask
from windvigil.contract.topics import PROBE, ROOT
from windvigil.core.rows import Row
from windvigil.gateway.config import Config
from windvigil.gateway.logs import Counters
from windvigil.ingest.intake import Harvest, Intake
from windvigil.ingest.mapping import TurbineInputs
from windvigil.ingest.problems import MAX_PAYLOAD_BYTES, Problem
from windvigil.mqtt.connecting import Message
from windvigil.mqtt.link import Delivery, Link, Receipt, Session
from windvigil.store.journal import Arrival
from windvigil.store.store import Store

log = logging.getLogger(__name__)

_SPACE = "intake"
_MOST_JOURNAL_BYTES = 8_000_000
_MOST_UNSTORED = 1000  # QoS 0 messages wait for no acknowledgement, so nothing else bounds them.


def topic_filters(config: Config) -> list[str]:
    return list(dict.fromkeys(each for one in config.subscriptions for each in one.topic_filters))


def local_session(config: Config, store: Store) -> Session:
    filters = topic_filters(config)
    ever_used = store.get_json("gateway", "filters", [])
    if not set(filters) <= set(ever_used):
        store.put("gateway", "filters", json.dumps(sorted({*ever_used, *filters})).encode())
    dropped = [pattern for pattern in ever_used if pattern not in filters]
    return Session(config.client_id("scada"), MAX_PAYLOAD_BYTES, filters, [ASK_TOPIC], dropped)


class Inflow:
    """`rows` and `problems` pile up until the agent takes them."""

    def __init__(
        self,
        config: Config,
        link: Link,
        store: Store,
        counters: Counters,
        turbines: Mapping[str, TurbineInputs],
    ) -> None:
        self._config, self._link, self._store, self._counters = config, link, store, counters
        state = {key: store.get(_SPACE, key) or b"" for key in store.keys(_SPACE)}
        self.intake = Intake(config.subscriptions, turbines, state)
        self.rows: dict[str, list[Row]] = {}
        self.problems: list[Problem] = []
        self.heard: set[str] = set()
        self._row_count = 0
        self._batching = Batching(
            takes_samples=any(one.holds != "rows" for one in config.subscriptions)
        )
        self._unstored: list[Arrival] = []
        self._unstored_bytes = 0
        self._receipts: list[Receipt] = []
        self._replies: list[Message] = []
        self._connections = 0
        self._lost_while_down = False
        self._session = [config.broker.url, config.client_id("scada")]
        self._session_is_stored = store.get_json("gateway", "session", None) == self._session

    @property
    def sessions_lost(self) -> int:
        return self._link.sessions_lost + self._lost_while_down

    def recover(self) -> None:
        """Feeds in what was acknowledged before a crash, but not yet part of the stored state."""
        for arrival in self._store.journal.read():
            self._feed(arrival)
        self._gather(self.intake.harvest(with_state=False))

    def receive(self, now: float) -> bool:
        is_new_connection = self._follow_connection()
        if not (deliveries := self._link.take()):
            return False
        held = len(self._receipts)
        for delivery in deliveries:
            self._accept(delivery)
        if is_new_connection and self._connections > 1:
            self.intake.interrupt()  # Those may still have been the old connection's.
        self._batching.arrived(len(deliveries), len(self._receipts) - held, now)
        self._gather(self.intake.harvest(with_state=False))
        return True

    def tick(self) -> None:
        """Closes the windows of quiet turbines, unless their samples may only be held up."""
        if self._link.subscribed:
            self.intake.tick(time.monotonic())
            self._gather(self.intake.harvest(with_state=False))

    def take_rows(self) -> dict[str, list[Row]]:
        rows, self.rows, self._row_count = self.rows, {}, 0
        return rows

    def must_commit(self, now: float) -> bool:
        """Whether to score what waits and store the resulting state."""
        if self._store.journal.size + self._unstored_bytes > _MOST_JOURNAL_BYTES:
            return True
        waiting = self.rows or self._replies
        return bool(waiting) and self._batching.must_score(self._row_count, len(self.rows), now)

    def deadline(self) -> float | None:
        return self._batching.deadline(scoring_waits=bool(self.rows or self._replies))

    def journal_if_due(self, now: float) -> None:
        if self._batching.must_store(now) or len(self._unstored) >= _MOST_UNSTORED:
            if self._unstored:
                self._store.journal.append(self._unstored)
            self._acknowledge()

    def save(self) -> None:
        harvest = self.intake.harvest()
        self._gather(harvest)
        for key, value in harvest.state.items():
            self._store.put(_SPACE, key, value)

    def committed(self) -> None:
        if self._link.connected:
            for reply in self._replies:
                self._link.publish(reply, qos=0)
        self._replies.clear()
        self._acknowledge()
        self._link.take_confirmed()

    def _follow_connection(self) -> bool:
        """Whether there is a new one since the last call."""
        link = self._link
        if is_new := link.connections != self._connections:
            if link.connections == 1 and self._session_is_stored and not link.session_present:
                self._lost_while_down = True
                log.warning(
                    "Broker %s lost our session while the agent was down, and what it had queued. "
                    "Turn its persistence on.",
                    link.settings.url,
                )
            self._connections = link.connections
            self.intake.interrupt()
            self.save()  # Or the journal would be fed in again as if nothing had been missed.
        if link.subscribed and not self._session_is_stored:
            self._session_is_stored = True
            self._store.put("gateway", "session", json.dumps(self._session).encode())
        return is_new

    def _acknowledge(self) -> None:
        self._link.acknowledge(self._receipts)
        self._receipts.clear()
        self._unstored.clear()
        self._unstored_bytes = 0
        self._batching.stored(time.monotonic())

    def _accept(self, delivery: Delivery) -> None:
        message = delivery.message
        if delivery.receipt:
            self._receipts.append(delivery.receipt)
        if message.topic == ASK_TOPIC:
            self._prepare_answer(message)
        elif not message.payload and PROBE in message.topic:
            pass  # From `run --check`.
        elif not message.topic.startswith((ROOT, ANSWER_TOPIC)):  # A wide filter hears ourselves.
            self._counters.counts["messages"] += 1
            if delivery.oversized:
                limit = f"{MAX_PAYLOAD_BYTES:,} bytes"
                self._counters.fault("oversized", f"a message on {message.topic} is over {limit}")
                return
            arrival = Arrival(message, delivery.wall_time)
            self._unstored.append(arrival)
            self._unstored_bytes += len(message.topic) + len(message.payload)
            self._feed(arrival)

    def _feed(self, arrival: Arrival) -> None:
        try:
            self.intake.feed(*arrival.message, arrival.time)
        except Exception:  # Else this message, delivered again, would stop every later start.
            self._counters.bug(f"decoding {arrival.message.topic}")

    def _gather(self, harvest: Harvest) -> None:
        for turbine, rows in harvest.rows.items():
            self.rows.setdefault(turbine, []).extend(rows)
            self._row_count += len(rows)
        self.problems += harvest.problems
        self.heard |= harvest.heard
        self._replies += [Message(topic, payload) for topic, payload in harvest.requests]

    def _prepare_answer(self, message: Message) -> None:
        try:
            ask = Ask.model_validate_json(message.payload)
        except ValidationError:
            self._counters.fault("junk", f"a message on {ASK_TOPIC} is not a replay's question")
            return
        answer = Answer(site=self._config.site, gateway=self._config.gateway, **ask.model_dump())
        self._replies.append(Message(ANSWER_TOPIC, answer.model_dump_json().encode()))


_BURST = 8  # So many messages in one read mean that a backlog is draining.
_BURST_ENDS_SECONDS = 0.01
_ROWS_PER_TURBINE = 100
_FEWEST_ROWS, _MOST_ROWS = 500, 10_000

_GROUP = 16  # Brokers commonly stop sending at 20 unacknowledged messages.
_HOLD_SAMPLES_SECONDS = 14.5  # Some brokers send a message again after 20 s.
_PROMPT_SECONDS = 0.1
_PROBE_SECONDS = 600.0


class Batching:
    """A lone row is scored at once, a backlog in batches; fast samples are stored in groups."""

    def __init__(self, *, takes_samples: bool) -> None:
        self._hold = _HOLD_SAMPLES_SECONDS if takes_samples else _BURST_ENDS_SECONDS
        self._bursting = False
        self._arrived_at = 0.0
        self._held = 0
        self._held_since: float | None = None
        self._group = _GROUP
        self._group_until = 0.0
        self._timed_out: tuple[float, int] | None = None

    def arrived(self, messages: int, unacknowledged: int, now: float) -> None:
        if now >= self._group_until:
            self._group = _GROUP
        if self._timed_out:
            at, held = self._timed_out
            self._timed_out = None
            if held and now - at < _PROMPT_SECONDS:
                # The broker was waiting for us: it allows no more than this in flight.
                self._group, self._group_until = held, now + _PROBE_SECONDS
        self._bursting |= messages >= _BURST
        self._arrived_at = now
        self._held += unacknowledged
        if self._held_since is None:
            self._held_since = now

    def must_score(self, rows: int, turbines: int, now: float) -> bool:
        if now - self._arrived_at >= _BURST_ENDS_SECONDS:
            self._bursting = False
        enough = min(max(_FEWEST_ROWS, _ROWS_PER_TURBINE * turbines), _MOST_ROWS)
        return not self._bursting or rows >= enough

    def must_store(self, now: float) -> bool:
        if self._held_since is None:
            return False
        return self._held >= self._group or now - self._held_since >= self._hold

    def stored(self, now: float) -> None:
        if self._held_since is not None and now - self._held_since >= _HOLD_SAMPLES_SECONDS:
            self._timed_out = (now, self._held)
        self._held, self._held_since = 0, None

    def deadline(self, *, scoring_waits: bool) -> float | None:
        if scoring_waits:
            return self._arrived_at + _BURST_ENDS_SECONDS
        return None if self._held_since is None else self._held_since + self._hold
