"""Finds out by trying what a broker lets one user do.

A SUBACK proves nothing, for Mosquitto accepts any subscription and filters at delivery. Nor does a
PUBACK under MQTT 3.1.1. Each trial has a connection of its own, since some brokers refuse by
closing it.
"""

import contextlib
import queue
import time
from collections.abc import Sequence
from enum import Enum, auto
from typing import Any, cast

from paho.mqtt.client import Client
from paho.mqtt.enums import MQTTErrorCode

from windvigil.mqtt.client import BlockingClient, BrokerError
from windvigil.mqtt.limits import Limits, in_batches
from windvigil.mqtt.retained import look_up
from windvigil.mqtt.settings import BrokerSettings

_RETURN_SECONDS = 3.0
_PATIENCE_SECONDS = 20.0
_MOST_QUESTIONS = 20
_FIRST_REFUSAL_CODE = 0x80


class Trip(Enum):
    RETURNED = auto()
    ALTERED = auto()  # It came back under another topic.
    NOT_READ = auto()  # The broker took it, but did not deliver it.
    NOT_WRITTEN = auto()
    LOST = auto()  # One of those two; under MQTT 3.1.1 the broker does not say.


class Retention(Enum):
    FULL = auto()
    BY_NAME = auto()  # It sends retained messages only to subscriptions without wildcards.
    NONE = auto()
    UNKNOWN = auto()  # The ACL does not allow the trial.


class Probe:
    def __init__(self, settings: BrokerSettings) -> None:
        """Speaks MQTT 5 if the broker does, whatever the settings say: it tells more."""
        # Under the agent's own client id this would throw it off the broker, and wipe its session.
        self._settings = settings.model_copy(update={"client_id": None, "mqtt_version": "5"})
        self.limits = Limits()
        try:
            with self._client() as client:
                self.limits = client.limits
        except BrokerError:
            self._settings = self._settings.model_copy(update={"mqtt_version": "3.1.1"})

    def round_trip(self, pattern: str, topic: str) -> Trip:
        """Sends an empty message that is not retained. Raises if the subscription is refused."""
        with self._client() as client:
            client.subscribe(pattern)
            return self._send_and_await(client, topic)

    def may_send(self, topic: str) -> bool:
        """Whether an empty message goes through, as far as this user can tell."""
        with contextlib.suppress(BrokerError), self._client() as client:
            if not self._owns_up:
                client.subscribe(topic)
                return self._send_and_await(client, topic) in (Trip.RETURNED, Trip.ALTERED)
            client.publish(topic, b"")
            client.flush()
            return True
        return False

    def hears(self, patterns: Sequence[str], seconds: float) -> set[str]:
        """The topics on which messages come in that time. Raises if a subscription is refused."""
        with self._client() as client:
            client.subscribe(*patterns)
            deadline, topics = time.monotonic() + seconds, set()
            while (left := deadline - time.monotonic()) > 0:
                if message := client.receive(left):
                    topics.add(message.topic)
            return topics

    def takes_retain_flag(self, writable_topic: str) -> bool:
        """An empty retained message stores nothing."""
        with contextlib.suppress(BrokerError), self._client() as client:
            client.publish(writable_topic, b"", retain=True)
            client.flush()
            return True
        return False

    def retention(self, topic: str) -> Retention:
        """Stores a message on the topic for a moment."""
        if not self.limits.retain:
            return Retention.NONE
        with contextlib.suppress(BrokerError), self._client() as client:
            client.subscribe(topic)
            if self._send_and_await(client, topic) is not Trip.RETURNED:
                return Retention.UNKNOWN
            client.unsubscribe(topic)
            return self._store_and_find(client, topic)
        return Retention.UNKNOWN

    def ask_to_write(self, topics: Sequence[str], own_topic: str) -> dict[str, bool] | None:
        """Whether each topic may be written, or None if that cannot be asked unnoticed.

        A broker answers a QoS 2 message at once, and under MQTT 5 says whether it allows it. Many
        then keep it until the sender releases it, which this never does. That is tried first on
        `own_topic`, where a message is known to make the round trip.
        """
        if not self._owns_up or self.limits.qos < 2:
            return None
        with contextlib.suppress(BrokerError):
            with self._client() as witness:
                witness.subscribe(own_topic)
                self._ask([own_topic])
                witness.publish(own_topic, b"")
                arrived = [witness.receive(_RETURN_SECONDS), witness.receive(0.3)]
            if arrived[0] and not arrived[1]:
                batches = in_batches(topics, min(self.limits.in_flight, _MOST_QUESTIONS))
                return {t: may for batch in batches for t, may in self._ask(batch).items()}
        return None

    @property
    def _owns_up(self) -> bool:
        return self._settings.mqtt_version == "5"

    def _client(self) -> BlockingClient:
        return _Trial(self._settings)

    def _ask(self, topics: Sequence[str]) -> dict[str, bool]:
        with _Trial(self._settings) as client:
            return client.ask(topics)

    def _send_and_await(self, client: BlockingClient, topic: str) -> Trip:
        try:
            client.publish(topic, b"")
            client.flush()
        except BrokerError:
            return Trip.NOT_WRITTEN
        deadline = time.monotonic() + _RETURN_SECONDS
        while (left := deadline - time.monotonic()) > 0 and (message := client.receive(left)):
            if message.topic == topic:
                return Trip.RETURNED
            if message.topic == topic.replace(".", "/"):
                return Trip.ALTERED
        return Trip.NOT_READ if self._owns_up else Trip.LOST

    def _store_and_find(self, client: BlockingClient, topic: str) -> Retention:
        def found(pattern: str) -> bool:
            messages = look_up(client, [pattern]).messages
            return any(one.retained and one.topic == topic for one in messages)

        try:
            client.publish(topic, b"{}", retain=True)
            client.flush()
        except BrokerError:
            return Retention.NONE
        try:
            if self.limits.wildcards and found(f"{topic.rpartition('/')[0]}/+"):
                return Retention.FULL
            return Retention.BY_NAME if found(topic) else Retention.NONE
        finally:
            client.publish(topic, b"", retain=True)
            client.flush()


class _NeverReleasing(Client):
    verdicts: queue.SimpleQueue[tuple[int, bool]]

    def _handle_pubrec(self) -> MQTTErrorCode:
        # paho has no callback for a PUBREC, and would answer it with the release.
        packet = cast(Any, self._in_packet)["packet"]
        allowed = len(packet) < 3 or packet[2] < _FIRST_REFUSAL_CODE
        self.verdicts.put((int.from_bytes(packet[:2]), allowed))
        return MQTTErrorCode.MQTT_ERR_SUCCESS


class _Trial(BlockingClient):
    paho_class = _NeverReleasing

    def __init__(self, settings: BrokerSettings) -> None:
        super().__init__(settings, "check", _PATIENCE_SECONDS, most_closings=1)

    def __exit__(self, *_: object) -> None:
        self.close()  # What is unconfirmed by now was refused.

    def ask(self, topics: Sequence[str]) -> dict[str, bool]:
        paho = cast(_NeverReleasing, self._paho)
        paho.verdicts = queue.SimpleQueue()
        asked = {paho.publish(topic, b"", qos=2).mid: topic for topic in topics}
        try:
            verdicts = dict(paho.verdicts.get(timeout=_PATIENCE_SECONDS) for _ in asked)
        except queue.Empty:
            raise self._error("it did not answer a message at QoS 2") from None
        return {topic: verdicts.get(number, False) for number, topic in asked.items()}
