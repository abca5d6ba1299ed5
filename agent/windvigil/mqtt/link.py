"""A connection to one broker that is kept up for ever, driven by the agent's own loop.

Each connection has a new paho client, so nothing that paho queued outlives the connection it was
meant for.
"""

import logging
import random
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from paho.mqtt.client import MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from windvigil.mqtt.connect_thread import ConnectThread
from windvigil.mqtt.connecting import (
    Message,
    explain_early_close,
    explain_failure,
    explain_refusal,
)
from windvigil.mqtt.packets import OVERSIZED, BufferedClient, BufferedSocket
from windvigil.mqtt.settings import BrokerSettings

log = logging.getLogger(__name__)

_FIRST_RETRY_SECONDS = 0.25
_LONGEST_RETRY_SECONDS = 15.0
_STABLE_SECONDS = 10.0
_MOST_INBOX_BYTES = 4_000_000
_MESSAGE_OVERHEAD_BYTES = 400


class Receipt(NamedTuple):
    connection: int
    packet_id: int


class Delivery(NamedTuple):
    message: Message
    receipt: Receipt | None  # None for QoS 0.
    oversized: bool
    wall_time: float


@dataclass(frozen=True, slots=True)
class Session:
    client_id: str
    most_payload_bytes: int
    filters: Sequence[str] = ()
    optional_filters: Sequence[str] = ()  # Their refusal is no problem.
    dropped_filters: Sequence[str] = ()  # A persistent session would keep these for ever.
    will: Callable[[], Message] | None = None
    persistent: bool = True


class Link:
    def __init__(
        self, settings: BrokerSettings, session: Session, wake: Callable[[], None]
    ) -> None:
        self.settings = settings
        self.connected = False
        self.subscribed = False
        self.problem: str | None = None
        self.connections = 0
        self.sessions_lost = 0
        self.session_present = False  # Whether the broker had our session at the latest connect.
        self.renewed = False  # This connection follows the last one without a break.
        self._confirmed: list[tuple[int, str | None]] = []
        self._session = session
        self._client: BufferedClient | None = None
        self._connecting = ConnectThread(settings, wake)
        self._inbox: deque[Delivery] = deque()
        self._inbox_bytes = 0
        self._ending: str | None = None
        self._wanted: list[str] = []
        self._connected_at = 0.0
        self._retry_at: float | None = 0.0
        self._retry_seconds = _FIRST_RETRY_SECONDS

    @property
    def socket(self) -> BufferedSocket | None:
        return self._client.buffered if self._client else None

    @property
    def has_deliveries(self) -> bool:
        return bool(self._inbox)

    @property
    def wants_to_read(self) -> bool:
        return self._inbox_bytes < _MOST_INBOX_BYTES

    def maintain(self) -> float | None:
        """Connects and keeps alive. Returns when it must next be called, if within a second."""
        dialled = self._connecting.outcome()
        if isinstance(dialled, str):
            self._retry_later(dialled)
        elif dialled:
            self._adopt(dialled)
        if self._retry_at is not None and time.monotonic() >= self._retry_at:
            self._retry_at = None
            self._subscribe() if self._client else self._dial()
        if self._client:
            self._client.loop_misc()
            self.flush()
        return self._retry_at

    def read(self) -> None:
        if (client := self._client) is None:
            return
        client.buffered.fill()
        try:
            while client.buffered.pending() and not self._ending:
                client.loop_read()
        except Exception as error:  # paho raises many kinds on a malformed packet.
            self._ending = f"the broker sent a malformed packet ({error!r})"
        self.flush()

    def flush(self) -> None:
        if (client := self._client) is None:
            return
        if not self._ending:
            if client.want_write():  # paho puts off what is sent from within a callback.
                client.loop_write()
            client.buffered.flush()
        if self._ending:
            self.drop(self._ending)
        elif failure := client.buffered.failure:
            lost = f"the connection was lost ({failure.strerror or failure})"
            self.drop(lost if self.connected else explain_failure(failure, self.settings))

    def take(self) -> list[Delivery]:
        deliveries = list(self._inbox)
        self._inbox.clear()
        self._inbox_bytes = 0
        return deliveries

    def take_confirmed(self) -> list[tuple[int, str | None]]:
        """The packet id of each PUBACK, and the reason if it is a refusal."""
        confirmed, self._confirmed = self._confirmed, []
        return confirmed

    def acknowledge(self, receipts: Iterable[Receipt | None]) -> None:
        """A packet id of an earlier connection may name another message by now."""
        if self._client and self.connected:
            for receipt in receipts:
                if receipt and receipt.connection == self.connections:
                    self._client.ack(receipt.packet_id, 1)
            self.flush()

    def publish(self, message: Message, qos: int = 1) -> int:
        """Only while connected. Its packet id is confirmed in time, or the connection ends."""
        assert self._client is not None
        return self._client.publish(message.topic, message.payload, qos, message.retained).mid

    def drop(self, cause: str) -> None:
        """Ends the connection abruptly, so that the broker sends the will, and tries again."""
        if self.connected and time.monotonic() - self._connected_at > _STABLE_SECONDS:
            self._retry_seconds = _FIRST_RETRY_SECONDS
        self.close(send_will=True)
        self._retry_later(cause)

    def renew(self) -> None:
        """Reconnects in good order, which is the only way to change the will."""
        self.close()
        self._retry_at, self.renewed = 0.0, True

    def close(self, *, send_will: bool = False) -> None:
        if self._client:
            if self.connected and not send_will:
                self._client.disconnect()
            self._client.buffered.close()
        self._client = self._retry_at = self._ending = None
        self.connected = self.subscribed = False
        self._confirmed.clear()
        if not self.wants_to_read:
            self.take()  # Or the next connection could not be read. The broker sends them again.

    def _retry_later(self, cause: str) -> None:
        problem = f"{self.settings.url}: {cause}"
        if problem != self.problem:
            log.warning("Broker %s. Trying again.", problem)
        self.problem, self.renewed = problem, False
        # The jitter keeps a fleet from returning all at once.
        self._retry_at = time.monotonic() + self._retry_seconds * random.uniform(0.5, 1.0)
        self._retry_seconds = min(2 * self._retry_seconds, _LONGEST_RETRY_SECONDS)

    def _dial(self) -> None:
        session = self._session
        will = session.will() if session.will else None
        self._connecting.dial(
            session.client_id, session.persistent, session.most_payload_bytes, will
        )

    def _adopt(self, client: BufferedClient) -> None:
        self._client = client
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = self._on_subscribe
        client.on_publish = self._on_publish
        client.on_message = self._on_message

    def _subscribe(self) -> None:
        if self._client and self._wanted:
            self._client.subscribe([(pattern, 1) for pattern in self._wanted])

    def _on_connect(self, client: Any, _: Any, flags: Any, reason: ReasonCode, __: Any) -> None:
        if reason.is_failure:
            self._ending = explain_refusal(reason)
            return
        log.info("Connected to %s as %s.", self.settings.url, self._session.client_id)
        if self.connections and self._session.filters and not flags.session_present:
            self.sessions_lost += 1
            log.warning("Broker %s lost our session, and what it had queued.", self.settings.url)
        self.connected, self.problem = True, None
        self.session_present = bool(flags.session_present)
        self.connections += 1
        self._connected_at = time.monotonic()
        if self._session.dropped_filters and flags.session_present:
            client.unsubscribe(list(self._session.dropped_filters))
        self._wanted = [*self._session.filters, *self._session.optional_filters]
        self.subscribed = not self._wanted
        self._subscribe()

    def _on_subscribe(self, _: Any, __: Any, ___: int, granted: Any, ____: Any) -> None:
        self._wanted = [
            pattern
            for pattern, answer in zip(self._wanted, granted, strict=False)
            if answer.is_failure and pattern in self._session.filters
        ]
        self.subscribed = not self._wanted
        if self._wanted:
            refused = ", ".join(self._wanted)
            self._retry_later(f"the broker refused the subscription to {refused}; check its ACL")
            return
        self.problem = None
        if self._session.filters:
            log.info(
                "Subscribed to %s as %s.", ", ".join(self._session.filters), self._session.client_id
            )

    def _on_disconnect(self, _: Any, __: Any, ___: Any, reason: ReasonCode, ____: Any) -> None:
        if self._ending:
            return
        if reason == "Keep alive timeout":
            self._ending = f"no answer within {self.settings.keepalive_seconds} s; the link stalled"
        elif self.connected:
            self._ending = f"the connection was lost ({str(reason).lower()})"
        else:
            self._ending = explain_early_close(self.settings)

    def _on_publish(self, _: Any, __: Any, packet_id: int, reason: ReasonCode, ___: Any) -> None:
        self._confirmed.append((packet_id, str(reason).lower() if reason.is_failure else None))

    def _on_message(self, _: Any, __: Any, received: MQTTMessage) -> None:
        try:
            topic = received.topic
        except UnicodeDecodeError:
            topic = "\N{REPLACEMENT CHARACTER}"
        payload = bytes(received.payload)
        oversized = payload == OVERSIZED or len(payload) > self._session.most_payload_bytes
        message = Message(topic, b"" if oversized else payload, bool(received.retain))
        receipt = Receipt(self.connections, received.mid) if received.qos else None
        self._inbox.append(Delivery(message, receipt, oversized, time.time()))
        self._inbox_bytes += len(topic) + len(message.payload) + _MESSAGE_OVERHEAD_BYTES
