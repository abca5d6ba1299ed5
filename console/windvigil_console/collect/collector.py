"""The console's session on the broker. A message is acknowledged only once it is on disk."""

import threading
import time

from windvigil.contract.order_topics import Channels
from windvigil.contract.topics import alarm_topic, event_topic, health_topic, summary_topic
from windvigil.mqtt.connecting import Message
from windvigil.mqtt.link import Delivery, Link, Session
from windvigil.mqtt.poller import Poller
from windvigil.mqtt.settings import BrokerSettings
from windvigil.times import HOUR, MINUTE
from windvigil_console.collect.catch_up import catch_up
from windvigil_console.collect.intake import Intake
from windvigil_console.feed import Feed
from windvigil_console.notify.messages import announce_feed, announce_gateways
from windvigil_console.settings import Settings
from windvigil_console.store import gateways, orders
from windvigil_console.store.database import Database, StorageError

_MOST_PAYLOAD_BYTES = 1_100_000  # An order may take 1 MB.
_MOST_IN_BATCH = 1000
_TICK_SECONDS = 1.0
_RESEND_SECONDS = 10 * MINUTE
_FITS_ANY_QUEUE = 100  # Retained messages.
_EVERY_GATEWAY = Channels(None, None)
# A broker that cuts its retained messages short drops the last, so summaries are last.
_FILTERS = (
    event_topic(None, None),
    health_topic(None, None),
    alarm_topic(None, None, None),
    summary_topic(None, None),
)


class Collector:
    def __init__(
        self, database: Database, broker: BrokerSettings, settings: Settings, feed: Feed
    ) -> None:
        self._database, self._settings, self._feed = database, settings, feed
        self._intake = Intake(database, settings.notify, feed)
        self._poller = Poller()
        session = Session(
            settings.client_id or f"windvigil-console-{database.identity}",
            _MOST_PAYLOAD_BYTES,
            _FILTERS,
            optional_filters=(_EVERY_GATEWAY.order(), _EVERY_GATEWAY.result()),
        )
        self._link = Link(broker, session, self._poller.wake)
        self._held: list[Delivery] = []
        self._tick_at = 0.0
        self._connection = 0
        self._sent_at: dict[str, float] = {}  # Of our pending orders, on this connection.
        self._storage_problem: str | None = None
        self._announced_outage = False
        self._retained = 0  # How many have come on this connection.
        self._caught_up_on = 0  # A connection's number.
        self._catch_up_at = 0.0
        self._cut_short: str | None = None

    def wake(self) -> None:
        """From any thread: there is an order to send, or it is time to stop."""
        self._tick_at = 0.0
        self._poller.wake()

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                self._step()
            except StorageError as error:
                self._feed.counters.fault("storage_errors", str(error))
                self._storage_problem = f"its database fails ({str(error).rstrip('.')})"
            except Exception:
                self._feed.counters.bug("the collector")
                stop.wait(_TICK_SECONDS)
            link = self._link
            away = None if link.subscribed else f"of the broker ({link.problem or 'connecting'})"
            self._feed.report(self._storage_problem or away)
            self._feed.partial = self._cut_short or (link.problem and f"Broker {link.problem}.")
        self._link.close()

    def _step(self) -> None:
        link = self._link
        self._poller.poll([link], self._tick_at)
        for _, refusal in link.take_confirmed():
            if refusal:
                self._feed.counters.fault("orders_refused", f"the broker said: {refusal}")
        is_due = time.monotonic() >= self._tick_at
        if is_due:
            self._tick_at = time.monotonic() + _TICK_SECONDS
        elif self._storage_problem:
            return
        if link.connections != self._connection:
            with self._database.writing() as tx:
                orders.record_gone(tx)  # Those that still wait are retained, and come again.
                if not link.session_present and gateways.latest(tx):
                    lost = "the broker had not kept the session, so the history may lack events"
                    self._feed.counters.fault("sessions_lost", lost)
            self._connection, self._sent_at = link.connections, {}
            self._retained = 0
            self._feed.counters.counts["broker_connections"] = link.connections
        if self._held or link.has_deliveries:
            self._store()
        if is_due:
            self._send_orders()
            self._announce_outages()
        self._storage_problem = None
        at_risk = self._retained >= _FITS_ANY_QUEUE and self._caught_up_on != self._connection
        if at_risk and time.monotonic() >= self._catch_up_at:
            # Rarely, since a broker that allows a user one connection answers by ending ours.
            self._caught_up_on, self._catch_up_at = self._connection, time.monotonic() + HOUR
            threading.Thread(target=self._catch_up, daemon=True).start()

    def _catch_up(self) -> None:
        self._cut_short = "The standing alarms are still being read from the broker."
        self._cut_short = catch_up(self._link.settings, self._intake)

    def _store(self) -> None:
        link = self._link
        while link.has_deliveries and len(self._held) < _MOST_IN_BATCH:
            self._held += link.take()
            self._poller.poll([link], 0.0)  # What has come meanwhile shares the write to disk.
        whole = [one.message for one in self._held if not one.oversized]
        self._intake.store(whole, time.time())
        for one in self._held:
            if one.oversized:
                self._feed.counters.fault("malformed", f"{one.message.topic}: it is too large")
        self._retained += sum(message.retained for message in whole)
        link.acknowledge(one.receipt for one in self._held)
        self._held = []
        if link.has_deliveries:
            self._poller.wake()

    def _send_orders(self) -> None:
        """Again and again, since a broker may lose an order or its answer. A repeat is harmless."""
        with self._database.reading() as tx:
            own = [one for one in orders.pending(tx) if one.envelope]
        self._sent_at = {one.id: self._sent_at[one.id] for one in own if one.id in self._sent_at}
        now = time.monotonic()
        for one in own if self._link.subscribed else ():
            if one.id not in self._sent_at or now - self._sent_at[one.id] > _RESEND_SECONDS:
                topic = Channels(one.site, one.gateway).order(one.id)
                self._link.publish(Message(topic, str(one.envelope).encode(), True))
                self._sent_at[one.id] = now
        self._link.flush()

    def _announce_outages(self) -> None:
        feed, now = self._feed, time.time()
        # After a reconnect too, the gateways get that long to be heard.
        if now - feed.changed_at < max(self._settings.gateway_down_minutes * MINUTE, 5):
            return
        cut_off = not self._link.subscribed
        with self._database.writing() as tx:
            if cut_off != self._announced_outage:
                announce_feed(tx, self._settings, feed.problem if cut_off else None, now)
            if not cut_off:
                announce_gateways(tx, self._settings, now)
        self._announced_outage = cut_off
