"""A blocking MQTT client for command-line tools."""

import queue
import secrets
import threading
import time
from collections.abc import Callable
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
from windvigil.mqtt.settings import BrokerSettings

_MOST_UNCONFIRMED = 200


class BrokerError(WindvigilError):
    """The broker cannot be reached, or refuses what was asked."""


class BlockingClient:
    """Use it in a `with` block. The first connection must succeed; later ones are retried.

    After a reconnect it subscribes again, and sends again what the broker had not confirmed.
    """

    def __init__(
        self, settings: BrokerSettings, purpose: str = "tool", patience_seconds: float = 60.0
    ) -> None:
        self.settings = settings
        self.connected = False
        self._patience = patience_seconds
        self._changed = threading.Condition()
        self._inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._filters: list[str] = []
        self._subscribed: dict[int, list[ReasonCode]] = {}
        self._unconfirmed = 0
        self._connect_failure: str | None = None
        self._publish_failure: str | None = None
        name = settings.client_id or f"windvigil-{purpose}-{secrets.token_hex(4)}"
        self._paho = make_client(settings, name, persistent=False)
        self._paho.reconnect_delay_set(1, 10)
        self._paho.on_connect = self._on_connect
        self._paho.on_disconnect = self._on_disconnect
        self._paho.on_subscribe = self._on_subscribe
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
        """Returns once the broker has granted them all."""
        self._filters.extend(filters)
        _, number = self._paho.subscribe([(pattern, 1) for pattern in filters])
        if number is None:
            return  # Not connected just now; the next connection subscribes.
        self._wait(lambda: number in self._subscribed or not self.connected, self._patience)
        for pattern, granted in zip(filters, self._subscribed.pop(number, []), strict=False):
            if granted.is_failure:
                self._filters.remove(pattern)
                raise self._error(f"it refused the subscription to {pattern}; check its ACL")

    def publish(
        self, topic: str, payload: bytes | str, *, retain: bool = False, qos: int = 1
    ) -> None:
        """Waits only when many messages are unconfirmed; `flush` waits for them all."""
        with self._changed:
            self._wait(lambda: self._unconfirmed < _MOST_UNCONFIRMED, self._patience)
            self._unconfirmed += 1
        self._paho.publish(topic, payload, qos=qos, retain=retain)

    def flush(self) -> None:
        """Only under MQTT 5 does a broker own up to dropping what its ACL forbids."""
        while waiting := self._unconfirmed:
            self._wait(lambda: self._unconfirmed < waiting, self._patience)
        if failure := self._publish_failure:
            self._publish_failure = None
            raise self._error(f"it refused a message ({failure}); check its ACL and limits")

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
            if not self._changed.wait_for(condition, seconds):
                raise self._error(f"no answer within {seconds:.0f} s")

    def _error(self, cause: str) -> BrokerError:
        return BrokerError(f"Broker {self.settings.url}: {cause}.")

    def _on_connect(self, paho: Client, _: Any, __: Any, reason: ReasonCode, ___: Any) -> None:
        if not reason.is_failure and self._filters:
            paho.subscribe([(pattern, 1) for pattern in self._filters])
        with self._changed:
            self.connected = not reason.is_failure
            self._connect_failure = explain_refusal(reason) if reason.is_failure else None
            self._changed.notify_all()

    def _on_disconnect(self, *_: Any) -> None:
        with self._changed:
            self.connected = False
            self._connect_failure = self._connect_failure or explain_early_close(self.settings)
            self._changed.notify_all()

    def _on_subscribe(self, _: Client, __: Any, number: int, granted: Any, ___: Any) -> None:
        with self._changed:
            self._subscribed[number] = granted
            self._changed.notify_all()

    def _on_publish(self, _: Client, __: Any, ___: int, reason: ReasonCode, ____: Any) -> None:
        with self._changed:
            self._unconfirmed -= 1
            if reason.is_failure:
                self._publish_failure = str(reason).lower()
            self._changed.notify_all()

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        self._inbox.put(Message(message.topic, bytes(message.payload), bool(message.retain)))
