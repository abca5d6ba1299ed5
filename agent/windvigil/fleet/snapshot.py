"""What the broker's retained messages say of the fleet."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from pydantic import ValidationError

from windvigil.contract.events import Event
from windvigil.contract.health import Health
from windvigil.contract.order_topics import Channels
from windvigil.contract.orders import Feedback, Order, Result, Upload
from windvigil.contract.summary import Summary
from windvigil.contract.topics import Topic, health_topic, parse_topic
from windvigil.errors import WindvigilError
from windvigil.gateway.orders.trust import peek_order
from windvigil.mqtt.client import BlockingClient
from windvigil.mqtt.connecting import Message
from windvigil.terminal import notice
from windvigil.times import YEAR

_QUIET_SECONDS = 0.3
_MOST_SECONDS = 120.0


@dataclass(slots=True)
class Gateway:
    site: str
    name: str
    health: Health | None = None
    result: Result | None = None
    orders: dict[str, Order] = field(default_factory=dict)  # Those that wait for it.
    uploads: dict[str, Upload] = field(default_factory=dict)
    feedback: dict[str, Feedback] = field(default_factory=dict)

    @property
    def channels(self) -> Channels:
        return Channels(self.site, self.name)

    def reported(self, name: str) -> object:
        """One of the fleet part's values in its health."""
        return self.health.extensions.get("fleet", {}).get(name) if self.health else None

    def waiting(self) -> list[Order]:
        return sorted(self.orders.values(), key=lambda order: order.sequence)

    def next_sequence(self) -> int:
        """Our clock in milliseconds, but above any order it has had: a colleague's may be ahead.

        Those figures are not signed. The ceiling moves with time, so no forged one can use up
        the numbers.
        """
        now, reported = sequence_now(), self.reported("sequence")
        ceiling = now + 10_000 * YEAR * 1000
        known = [order.sequence for order in self.orders.values()]
        known += [reported] if isinstance(reported, int) else []
        return max([now, *(sequence + 1 for sequence in known if sequence < ceiling)])


def sequence_now() -> int:
    return max(time.time_ns() // 1_000_000, 1)


class Snapshot:
    def __init__(self) -> None:
        self.gateways: dict[tuple[str, str], Gateway] = {}
        self.alarms: dict[str, Event] = {}
        self.summarized: dict[tuple[str, str], str] = {}  # By site and turbine: when.

    def gateway(self, site: str, name: str) -> Gateway:
        return self.gateways.setdefault((site, name), Gateway(site, name))

    def reporting(self) -> list[Gateway]:
        return [gateway for _, gateway in sorted(self.gateways.items()) if gateway.health]

    def gather(self, client: BlockingClient, *filters: str) -> None:
        client.subscribe(*filters)
        for message in _retained_messages(client):
            self.take(message)

    def take(self, message: Message) -> None:
        if (topic := parse_topic(message.topic)) is None:
            return
        try:
            if topic.scope == "gateway":
                self._take_of_gateway(topic, message.payload)
            elif message.payload and topic.channel == "summary":
                summary = Summary.model_validate_json(message.payload)
                self.summarized[topic.site, topic.name] = summary.time
            elif message.payload:
                self.alarms[message.topic] = Event.model_validate_json(message.payload)
        except ValidationError:
            notice(f"Skipped a message on {message.topic} that is not in windvigil's format.")

    def _take_of_gateway(self, topic: Topic, payload: bytes) -> None:
        gateway = self.gateway(topic.site, topic.name)
        match (topic.channel, *topic.rest):
            case ("health",):
                gateway.health = Health.model_validate_json(payload) if payload else None
            case ("cmd", "result") if payload:
                gateway.result = Result.model_validate_json(payload)
            case ("cmd", "order", name):
                gateway.orders.pop(name, None)
                if order := peek_order(payload):
                    gateway.orders[name] = order
            case ("cmd", "upload", name):
                gateway.uploads.pop(name, None)
                with contextlib.suppress(ValidationError):
                    gateway.uploads[name] = Upload.model_validate_json(payload)
            case ("cmd", "feedback", name) if payload:
                gateway.feedback[name] = Feedback.model_validate_json(payload)


def _retained_messages(client: BlockingClient) -> Iterator[Message]:
    """MQTT marks no end to them, and on a slow link a silence proves nothing.

    So after each silence this makes a round trip, and ends only if that brought none either.
    """
    deadline, quiet = time.monotonic() + _MOST_SECONDS, _QUIET_SECONDS
    while True:
        quiet_at = time.monotonic() + quiet
        fresh = False
        while message := client.receive(max(quiet_at - time.monotonic(), 0.001)):
            yield message
            if message.retained:  # Live ones never stop, in a large fleet.
                fresh, quiet_at = True, time.monotonic() + _QUIET_SECONDS
        if not fresh and not quiet and client.connected:
            return
        if time.monotonic() > deadline:
            raise WindvigilError(
                f"Broker {client.settings.url}: its retained messages did not all arrive within "
                f"{_MOST_SECONDS:.0f} s. Check the link, or ask for one --site."
            )
        client.subscribe(health_topic("windvigil", "round-trip"))
        quiet = 0.0 if client.connected else _QUIET_SECONDS
