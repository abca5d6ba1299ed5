"""What a broker allows. Under MQTT 5 it says so in its CONNACK, and paho leaves obeying to us."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from paho.mqtt.client import Client
from paho.mqtt.properties import Properties

from windvigil.mqtt.connecting import Message

MOST_FILTERS = 8  # In one packet: the limit of AWS IoT Core, which no CONNACK announces.
MOST_SUBSCRIPTIONS = 40  # At once. The cloud brokers allow 50.
NO_RETAIN = "keeps no retained messages"
_HEADER_BYTES = 10  # Type, length, the topic's length, packet id and an empty list of properties.


class Limits(NamedTuple):
    """The defaults are those of a broker that announces nothing."""

    in_flight: int = 65_535
    packet_bytes: int = 2**28
    qos: int = 2
    retain: bool = True
    wildcards: bool = True
    keepalive_seconds: int | None = None
    session_seconds: int | None = None

    @classmethod
    def announced(cls, connack: Properties | None) -> Self:
        usual = cls()
        return cls(
            getattr(connack, "ReceiveMaximum", usual.in_flight),
            getattr(connack, "MaximumPacketSize", usual.packet_bytes),
            getattr(connack, "MaximumQoS", usual.qos),
            bool(getattr(connack, "RetainAvailable", True)),
            bool(getattr(connack, "WildcardSubscriptionAvailable", True)),
            getattr(connack, "ServerKeepAlive", None),
            getattr(connack, "SessionExpiryInterval", None),
        )

    def payload_bytes(self, topic: str) -> int:
        """The most that a message on this topic may hold."""
        return self.packet_bytes - _HEADER_BYTES - len(topic.encode())

    def fits(self, message: Message) -> bool:
        return len(message.payload) <= self.payload_bytes(message.topic)

    def allows_filter(self, pattern: str) -> bool:
        return self.wildcards or not has_wildcard(pattern)

    def keep_alive(self, client: Client, wanted_seconds: int) -> None:
        # paho's setter refuses once connected, and paho 2.1 ignores what the broker announces.
        client._keepalive = min(wanted_seconds, self.keepalive_seconds or wanted_seconds)


def has_wildcard(pattern: str) -> bool:
    return "+" in pattern or "#" in pattern


def in_batches(filters: Sequence[str], size: int = MOST_FILTERS) -> list[list[str]]:
    return [list(filters[at : at + size]) for at in range(0, len(filters), size)]
