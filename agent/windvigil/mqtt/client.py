"""A blocking MQTT client for command-line tools."""

import contextlib
import queue
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from windvigil.errors import WindvigilError
from windvigil.mqtt.connecting import (
    CONNECT_SECONDS,
    Message,
    explain_early_close,
    explain_failure,
    explain_refusal,
    make_client,
)
from windvigil.mqtt.limits import NO_RETAIN, Limits, in_batches
from windvigil.mqtt.settings import BrokerSettings

_MOST_UNCONFIRMED = 200
_MOST_CLOSINGS = 3
_LAST_PACKET_ID = 65_535


class BrokerError(WindvigilError):
    """The broker cannot be reached, or refuses what was asked."""


class BlockingClient:
    """Use it in a `with` block. The first connection must succeed; later ones are retried.

    After a reconnect it subscribes again, and sends again what the broker had not confirmed.
    """

    paho_class = Client

    def __init__(
        self,
        settings: BrokerSettings,
        purpose: str = "tool",
        patience_seconds: float = 60.0,
        most_closings: int = _MOST_CLOSINGS,
    ) -> None:
        """It gives up on a request once the broker has closed so many connections at it."""
        self.settings = settings
        self.connected = False
        self.connections = 0
        self.limits = Limits()
        self.skipped_packet_ids = False  # With Mosquitto, a sign that it dropped messages.
        self._patience = patience_seconds
        self._changed = threading.Condition()
        self._inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._filters: dict[str, None] = {}
        self._asked: dict[int, list[str]] = {}  # SUBSCRIBE and UNSUBSCRIBE, by packet id.
        self._refused: set[str] = set()
        self._unconfirmed: deque[str] = deque()  # Their topics.
        self._held_receipts: list[int] | None = None
        self._packet_id = 0
        self._closings, self._most_closings = 0, most_closings
        self._closed_at = ""
        self._connect_failure: str | None = None
        self._publish_failure: str | None = None
        name = settings.client_id or f"windvigil-{purpose}-{secrets.token_hex(4)}"
        self._paho = make_client(
            settings, name, persistent=False, kind=self.paho_class, receive_maximum=_LAST_PACKET_ID
        )
        self._paho.manual_ack_set(True)
        self._paho.reconnect_delay_set(1, 10)
        self._paho.on_connect = self._on_connect
        self._paho.on_disconnect = self._on_disconnect
        self._paho.on_subscribe = self._on_subscribe
        self._paho.on_unsubscribe = self._on_subscribe
        self._paho.on_publish = self._on_publish
        self._paho.on_message = self._on_message

    def __enter__(self) -> Self:
        try:
            self._paho.reconnect()
        except OSError as error:
            raise self._error(explain_failure(error, self.settings)) from None
        self._paho.loop_start()
        try:
            self._wait(lambda: self.connected or bool(self._connect_failure), CONNECT_SECONDS)
            if not self.connected:
                raise self._error(str(self._connect_failure))
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        try:
            if error_type is None:
                self.flush()
        finally:
            self.close()

    def close(self) -> None:
        self._paho.disconnect()
        self._paho.loop_stop()

    def subscribe(self, *filters: str) -> None:
        """Returns once the broker has accepted them all. Its ACL may still withhold messages."""
        if barred := [pattern for pattern in filters if not self.limits.allows_filter(pattern)]:
            raise self._error(f"it allows no wildcards, as in {barred[0]}")
        with self._changed:
            self._filters |= dict.fromkeys(filters)
            self._refused.difference_update(filters)
            if not self.connected:
                return  # The next connection subscribes.
            self._ask_for(filters)
            self._wait(lambda: self.connected and not self._asked, self._patience)
            if refused := [pattern for pattern in filters if pattern in self._refused]:
                self._forget(refused)
                raise self._error(f"it refused the subscription to {refused[0]}; check its ACL")

    def unsubscribe(self, *filters: str) -> None:
        """Returns once the broker has answered. It answers for an unknown filter too."""
        with self._changed:
            self._forget(filters)
            for batch in in_batches(filters) if self.connected else ():
                self._asked[self._paho.unsubscribe(batch)[1] or 0] = []
            self._wait(lambda: self.connected and not self._asked, self._patience)

    def subscribes_to(self, pattern: str) -> bool:
        return pattern in self._filters

    def publish(
        self, topic: str, payload: bytes | str, *, retain: bool = False, qos: int = 1
    ) -> None:
        """Waits only when many messages are unconfirmed; `flush` waits for them all."""
        content = payload.encode() if isinstance(payload, str) else payload
        self.check_allowed(Message(topic, content, retain))
        with self._changed:
            most = min(self.limits.in_flight, _MOST_UNCONFIRMED)
            self._wait(lambda: len(self._unconfirmed) < most, self._patience)
            self._unconfirmed.append(topic)
        self._paho.publish(topic, content, qos=min(qos, self.limits.qos), retain=retain)

    def check_allowed(self, message: Message) -> None:
        if message.retained and not self.limits.retain:
            raise self._error(f"it {NO_RETAIN}, which {message.topic} needs")
        if not self.limits.fits(message):
            raise self._error(
                f"it takes no packet over {self.limits.packet_bytes:,} bytes, and the message on "
                f"{message.topic} has {len(message.payload):,}"
            )

    def flush(self) -> None:
        """Only under MQTT 5 does a broker own up to dropping what its ACL forbids."""
        while waiting := len(self._unconfirmed):
            self._wait(lambda: len(self._unconfirmed) < waiting, self._patience)
        if failure := self._publish_failure:
            self._publish_failure = None
            raise self._error(f"it refused a message ({failure}); check its ACL and limits")

    @contextlib.contextmanager
    def holding_receipts(self) -> Iterator[None]:
        """Acknowledges nothing meanwhile, so the broker's queue for this client cannot drain."""
        self._held_receipts = []
        try:
            yield
        finally:
            with self._changed:
                for packet_id in self._held_receipts:
                    self._paho.ack(packet_id, 1)
                self._held_receipts = None

    def receive(self, timeout_seconds: float | None = None) -> Message | None:
        """The next message, or None when none came in time."""
        try:
            return self._inbox.get(timeout=timeout_seconds and max(timeout_seconds, 0.0))
        except queue.Empty:
            return None

    def receive_until_quiet(self, quiet_seconds: float, most_seconds: float) -> list[Message]:
        """Collects retained state, of which MQTT marks no end."""
        deadline = time.monotonic() + most_seconds
        messages = []
        while time.monotonic() < deadline and (message := self.receive(quiet_seconds)):
            messages.append(message)
        return messages

    def _wait(self, condition: Callable[[], bool], seconds: float) -> None:
        with self._changed:
            self._changed.wait_for(
                lambda: condition() or self._closings >= self._most_closings, seconds
            )
            if condition():
                return
            if self._closings < self._most_closings:
                raise self._error(f"no answer within {seconds:.0f} s")
            self._closings = 0
            raise self._error(
                f"it closes the connection at {self._closed_at}; check its ACL, its size limit, "
                "and that it keeps retained messages"
            )

    def _error(self, cause: str) -> BrokerError:
        return BrokerError(f"Broker {self.settings.url}: {cause}.")

    def _ask_for(self, filters: Sequence[str]) -> None:
        for batch in in_batches(filters):
            self._asked[self._paho.subscribe([(pattern, 1) for pattern in batch])[1] or 0] = batch

    def _forget(self, filters: Sequence[str]) -> None:
        for pattern in filters:
            self._filters.pop(pattern, None)

    def _on_connect(self, paho: Client, _: Any, __: Any, reason: ReasonCode, connack: Any) -> None:
        with self._changed:
            self.connected = not reason.is_failure
            self._connect_failure = explain_refusal(reason) if reason.is_failure else None
            if self.connected:
                self.connections += 1
                self.limits = Limits.announced(connack)
                self.limits.keep_alive(paho, self.settings.keepalive_seconds)
                self._asked.clear()
                self._ask_for(list(self._filters))
            self._changed.notify_all()

    def _on_disconnect(self, *_: Any) -> None:
        with self._changed:
            asked = [f"the subscription to {', '.join(one)}" for one in self._asked.values() if one]
            if self.connected and (unanswered := [*self._unconfirmed, *asked]):
                self._closings, self._closed_at = self._closings + 1, unanswered[0]
            self.connected, self._packet_id = False, 0
            if self._held_receipts:
                self._held_receipts.clear()
            self._connect_failure = self._connect_failure or explain_early_close(self.settings)
            self._changed.notify_all()

    def _on_subscribe(self, _: Client, __: Any, number: int, granted: Any, ___: Any) -> None:
        with self._changed:
            answers = zip(self._asked.pop(number, ()), granted, strict=False)
            self._refused.update(pattern for pattern, answer in answers if answer.is_failure)
            if not self._asked and not self._unconfirmed:
                self._closings = 0
            self._changed.notify_all()

    def _on_publish(self, _: Client, __: Any, ___: int, reason: ReasonCode, ____: Any) -> None:
        with self._changed:
            self._unconfirmed.popleft()
            self._closings = 0
            if reason.is_failure:
                self._publish_failure = str(reason).lower()
            self._changed.notify_all()

    def _on_message(self, paho: Client, _: Any, message: MQTTMessage) -> None:
        with self._changed:
            if message.qos:
                self.skipped_packet_ids |= message.mid != self._packet_id % _LAST_PACKET_ID + 1
                self._packet_id = message.mid
                if self._held_receipts is None:
                    paho.ack(message.mid, 1)
                else:
                    self._held_receipts.append(message.mid)
        self._inbox.put(Message(message.topic, bytes(message.payload), bool(message.retain)))
