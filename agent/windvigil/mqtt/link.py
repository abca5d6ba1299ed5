"""A connection to one broker that is kept up for ever, driven by the agent's own loop.

Each connection has a new paho client, so nothing that paho queued outlives the connection it was
meant for.
"""

import logging
import random
import ssl
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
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
from windvigil.mqtt.diagnosis import CLOSES_AT_IT, Closings, WillForm, WillTrial
from windvigil.mqtt.limits import NO_RETAIN, Limits, in_batches
from windvigil.mqtt.packets import OVERSIZED, BufferedClient, BufferedSocket
from windvigil.mqtt.requests import Request, Requests
from windvigil.mqtt.settings import BrokerSettings

log = logging.getLogger(__name__)

_FIRST_RETRY_SECONDS = 0.25
_LONGEST_RETRY_SECONDS = 15.0
_STABLE_SECONDS = 10.0
_NEXT_WILL_SECONDS = 0.1
_WHOLE_WILL_AGAIN_SECONDS = 3600.0
_REFUSALS_OF_A_WILL = (144, 149, 154, 155)  # Its topic, size, retain flag or QoS.
_MOST_IN_FLIGHT = 20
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
    shorten: Callable[[Message], Message] | None = None  # For one over the broker's size limit.


class Link:
    def __init__(
        self, settings: BrokerSettings, session: Session, wake: Callable[[], None]
    ) -> None:
        self.settings = settings
        self.connected = False
        self.subscribed = False
        self.limits = Limits()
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
        self._failure: str | None = None
        self._ending: Callable[[], None] | None = None  # Put off until paho's callback is over.
        self._requests = Requests()
        self._tickets = 0
        self._refused_filters: list[str] = []
        self._closings, self._wills = Closings(), WillTrial()
        self._shortcomings: list[str] = []
        self._connected_at = 0.0
        self._retry_at: float | None = 0.0
        self._retry_seconds = _FIRST_RETRY_SECONDS

    @property
    def problem(self) -> str | None:
        """Why it does not work; or else what keeps it from working well."""
        if self._failure or not self.connected:
            return self._failure
        causes = [self._clash(), *self._shortcomings]
        return f"{self.settings.url}: {'; '.join(filter(None, causes))}" if any(causes) else None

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
            self._closings.unreachable()
            self._wills.start_over()
            self._retry_later(dialled)
        elif dialled:
            self._adopt(dialled)
        if self._retry_at is not None and time.monotonic() >= self._retry_at:
            self._retry_at = None
            self._subscribe(self._refused_filters) if self._client else self._dial()
        if self._wills.form is not WillForm.WHOLE and self._age() > _WHOLE_WILL_AGAIN_SECONDS:
            self._redial(0.0)  # The broker may have been mended.
        if not (client := self._client):
            return self._retry_at
        client.loop_misc()
        self.flush()
        call_at = time.monotonic() + (0.0 if self._confirmed else client.keepalive / 4)
        return min(call_at, self._retry_at or call_at)

    def read(self) -> None:
        if (client := self._client) is None:
            return
        client.buffered.fill()
        try:
            while client.buffered.pending() and not self._ending:
                client.loop_read()
        except Exception as error:  # paho raises many kinds on a malformed packet.
            self._ending = partial(self.drop, f"the broker sent a malformed packet ({error!r})")
        self.flush()

    def flush(self) -> None:
        if (client := self._client) is None:
            return
        if not self._ending:
            self._send_requests(client)
            if client.want_write():  # paho puts off what is sent from within a callback.
                client.loop_write()
            client.buffered.flush()
        if self._ending:
            self._ending()
        elif failure := client.buffered.failure:
            self._on_failure(failure)
        elif not self.limits.qos and not client.buffered.unsent():
            for packet_id, request in list(self._requests.sent.items()):
                if request.message:  # No PUBACK will come, so having sent it must do.
                    self._confirm(packet_id, None)

    def take(self) -> list[Delivery]:
        deliveries = list(self._inbox)
        self._inbox.clear()
        self._inbox_bytes = 0
        return deliveries

    def take_confirmed(self) -> list[tuple[int, str | None]]:
        """The ticket of each message that was answered, and the reason if it was refused."""
        confirmed, self._confirmed = self._confirmed, []
        return confirmed

    def acknowledge(self, receipts: Iterable[Receipt | None]) -> None:
        """A packet id of an earlier connection may name another message by now."""
        if self._client and self.connected:
            for receipt in receipts:
                if receipt and receipt.connection == self.connections:
                    self._client.ack(receipt.packet_id, 1)
            self.flush()

    def refusal(self, message: Message) -> str | None:
        """Why this broker is known not to take the message."""
        if not self.limits.fits(self._fitted(message)):
            return f"it takes no packet over {self.limits.packet_bytes:,} bytes"
        return CLOSES_AT_IT if self._closings.holds(message.topic, time.monotonic()) else None

    def publish(self, message: Message, qos: int = 1) -> int:
        """Only while connected. At QoS 1 its ticket is confirmed, or the connection ends."""
        assert self._client is not None
        self._tickets += 1
        message = self._fitted(message)
        if refusal := self.refusal(message):
            self._confirmed += [(self._tickets, refusal)] if qos else []
        elif qos:
            self._requests.waiting.append(Request(message, self._tickets))
            self._send_requests(self._client)
        else:
            self._client.publish(message.topic, message.payload, 0, message.retained)
        return self._tickets

    def drop(self, cause: str) -> None:
        """Ends the connection abruptly, so that the broker sends the will, and tries again."""
        if self._age() > _STABLE_SECONDS:
            self._retry_seconds = _FIRST_RETRY_SECONDS
        self.close(send_will=True)
        self._wills.start_over()
        self._retry_later(cause)

    def renew(self) -> None:
        """Reconnects in good order, which is the only way to change the will."""
        self._redial(0.0)
        self.renewed = True

    def close(self, *, send_will: bool = False) -> None:
        if self._client:
            if self._client.is_connected() and not send_will:
                self._client.disconnect()
            self._client.buffered.close()
        self._client = self._retry_at = self._ending = None
        self.connected = self.subscribed = False
        self._confirmed.clear()
        self._requests = Requests()
        if not self.wants_to_read:
            self.take()  # Or the next connection could not be read. The broker sends them again.

    def _age(self) -> float:
        return time.monotonic() - self._connected_at if self.connected else 0.0

    def _clash(self) -> str | None:
        return self._clash_in_words() if self._closings.ids_clash(self._age()) else None

    def _clash_in_words(self) -> str:
        return (
            "the broker closes the connection, most likely because another client uses the same "
            f"client id, {self._session.client_id}; to end the clash, give each agent its own "
            "gateway name or client_id"
        )

    def _fall_short(self, cause: str) -> None:
        if cause not in self._shortcomings:
            self._shortcomings.append(cause)
            log.warning("Broker %s: %s.", self.settings.url, cause)

    def _fitted(self, message: Message) -> Message:
        if not self.limits.fits(message):
            most = f"{self.limits.packet_bytes:,} bytes"
            self._fall_short(f"messages over its limit of {most} are shortened or held back")
            message = self._session.shorten(message) if self._session.shorten else message
        return message if self.limits.retain else message._replace(retained=False)

    def _send_requests(self, client: BufferedClient) -> None:
        most = 1 if self._closings.careful else min(self.limits.in_flight, _MOST_IN_FLIGHT)
        self._requests.send(client, most, min(self.limits.qos, 1))

    def _confirm(self, packet_id: int, refusal: str | None) -> None:
        if request := self._requests.sent.pop(packet_id, None):
            self._closings.answered(request.name)
            self._confirmed.append((request.ticket, refusal))

    def _retry_later(self, cause: str) -> None:
        failure = f"{self.settings.url}: {cause}"
        if failure != self._failure:
            log.warning("Broker %s. Trying again.", failure)
        self._failure, self.renewed = failure, False
        # The jitter keeps a fleet from returning all at once.
        self._retry_at = time.monotonic() + self._retry_seconds * random.uniform(0.5, 1.0)
        self._retry_seconds = min(2 * self._retry_seconds, _LONGEST_RETRY_SECONDS)

    def _redial(self, after_seconds: float) -> None:
        self.close()
        self._wills.start_over()
        self._retry_at, self.renewed = time.monotonic() + after_seconds, False

    def _dial(self) -> None:
        session = self._session
        will, qos = self._wills.shape(session.will()) if session.will else (None, 0)
        self._connecting.dial(
            session.client_id, session.persistent, session.most_payload_bytes, will, qos
        )

    def _adopt(self, client: BufferedClient) -> None:
        self._client = client
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = self._on_subscribe
        client.on_publish = self._on_publish
        client.on_message = self._on_message

    def _subscribe(self, *groups: Sequence[str]) -> None:
        """No packet mixes groups, since some brokers refuse a whole packet for one filter."""
        self._refused_filters = []
        for group in groups:
            allowed = [pattern for pattern in group if self.limits.allows_filter(pattern)]
            self._refused_filters += [pattern for pattern in group if pattern not in allowed]
            for batch in in_batches(allowed):
                request = Request(filters=batch)
                if self._closings.holds(request.name, time.monotonic()):
                    self._refused_filters += batch
                else:
                    self._requests.waiting.append(request)
        self._review_subscriptions()

    def _review_subscriptions(self) -> None:
        if self._requests.subscribing:
            return
        needed = self._session.filters
        self._refused_filters = [one for one in self._refused_filters if one in needed]
        self.subscribed = not self._refused_filters
        if refused := ", ".join(self._refused_filters):
            fix = "check its ACL" if self.limits.wildcards else "it allows no wildcards"
            self._retry_later(f"the broker refused the subscription to {refused}; {fix}")
            return
        self._failure = None
        if needed:
            log.info("Subscribed to %s as %s.", ", ".join(needed), self._session.client_id)

    def _on_failure(self, failure: OSError) -> None:
        closed = isinstance(failure, ConnectionError | ssl.SSLEOFError)
        if self.connected:
            cause = f"the connection was lost ({failure.strerror or failure})"
            self._on_closed(cause) if closed else self.drop(cause)
        else:
            cause = explain_failure(failure, self.settings)
            self._on_turned_away(cause) if closed else self.drop(cause)

    def _on_turned_away(self, cause: str) -> None:
        if self._session.will and self._wills.refused():
            self.close(send_will=True)
            self._retry_at = time.monotonic() + _NEXT_WILL_SECONDS
        else:
            self._closings.unreachable()
            self.drop(cause)

    def _on_closed(self, cause: str) -> None:
        request = self._requests.oldest
        if self._closings.closed(request, self._age(), time.monotonic()):
            self._retry_seconds = _FIRST_RETRY_SECONDS
            self.drop(f"it closes the connection at {request}; check its ACL and limits")
        else:
            self.drop(self._clash() or cause)

    def _on_connect(
        self, client: Any, _: Any, flags: Any, reason: ReasonCode, connack: Any
    ) -> None:
        if reason.is_failure:
            end = self._on_turned_away if reason.value in _REFUSALS_OF_A_WILL else self.drop
            self._ending = partial(end, explain_refusal(reason))
            return
        if not self._wills.accepted():
            self._ending = partial(self._redial, _NEXT_WILL_SECONDS)
            return
        session = self._session
        log.info("Connected to %s as %s.", self.settings.url, session.client_id)
        if self.connections and session.filters and not flags.session_present:
            self.sessions_lost += 1
            log.warning("Broker %s lost our session, and what it had queued.", self.settings.url)
        self.connected, self._failure = True, None
        self.session_present = bool(flags.session_present)
        self.connections += 1
        self._connected_at = time.monotonic()
        self._obey(client, self._wills.narrow(Limits.announced(connack)))
        for batch in in_batches(session.dropped_filters) if flags.session_present else ():
            client.unsubscribe(batch)
        self._subscribe(session.filters, session.optional_filters)

    def _obey(self, client: BufferedClient, limits: Limits) -> None:
        self.limits, self._shortcomings = limits, []
        limits.keep_alive(client, self.settings.keepalive_seconds)
        if not limits.qos:
            self._fall_short("it allows only QoS 0, so a lost connection can lose messages")
        if self._session.will and not limits.retain:
            self._fall_short(f"it {NO_RETAIN}, so events get through, but `fleet` and `push` fail")
        if self._wills.form is WillForm.NONE:
            self._fall_short("it refuses the agent's will, so nobody is told if the agent dies")

    def _on_subscribe(self, _: Any, __: Any, packet_id: int, granted: Any, ___: Any) -> None:
        if request := self._requests.sent.pop(packet_id, None):
            self._closings.answered(request.name)
            answers = zip(request.filters, granted, strict=False)
            self._refused_filters += [pattern for pattern, answer in answers if answer.is_failure]
            self._review_subscriptions()

    def _on_disconnect(self, client: Any, _: Any, __: Any, reason: ReasonCode, ___: Any) -> None:
        if self._ending:
            return
        if reason == "Keep alive timeout":
            stalled = f"no answer within {client.keepalive} s; the link stalled"
            self._ending = partial(self.drop, stalled)
        elif not self.connected:
            self._ending = partial(self._on_turned_away, explain_early_close(self.settings))
        elif reason == "Session taken over":
            self._closings.taken_over(self._age())
            self._ending = partial(self.drop, self._clash_in_words())
        else:
            lost = f"the connection was lost ({str(reason).lower()})"
            self._ending = partial(self._on_closed, lost)

    def _on_publish(self, _: Any, __: Any, packet_id: int, reason: ReasonCode, ___: Any) -> None:
        if self.limits.qos:
            self._confirm(packet_id, str(reason).lower() if reason.is_failure else None)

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
