"""What the broker's retained messages say of the fleet."""

import contextlib
import time
from dataclasses import dataclass, field

from pydantic import ValidationError

from windvigil.contract.events import Event
from windvigil.contract.health import Health
from windvigil.contract.order_topics import Channels
from windvigil.contract.orders import Feedback, Inventory, Order, Result, Upload
from windvigil.contract.summary import Summary
from windvigil.contract.topics import PROBE, Topic, parse_topic
from windvigil.gateway.orders.trust import peek_order
from windvigil.mqtt.client import BlockingClient
from windvigil.mqtt.connecting import Message
from windvigil.mqtt.retained import Reading, read_retained
from windvigil.terminal import notice
from windvigil.times import YEAR

_CUT_OFF = (
    "The broker dropped retained messages, because they overflowed its queue for one client. "
    "Raise that limit (in Mosquitto, max_queued_messages), or ask for one --site or --gateway."
)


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

    @property
    def inventory(self) -> Inventory | None:
        """Gateways of release 0.1 report none."""
        try:
            return Inventory.model_validate(self.reported("retained"))
        except ValidationError:
            return None

    def turbines(self) -> list[str]:
        """All for which it may have published an alarm."""
        if not self.health:
            return []
        others = self.inventory.other_turbines if self.inventory else self.health.turbines_heard
        return list(dict.fromkeys([*self.health.turbines, *others]))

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
        self.monitors: dict[tuple[str, str], list[str]] = {}
        self.has_retained = False
        self.gaps: list[str] = []  # Why something may be missing, in sentences.

    def gateway(self, site: str, name: str) -> Gateway:
        return self.gateways.setdefault((site, name), Gateway(site, name))

    def reporting(self) -> list[Gateway]:
        return [gateway for _, gateway in sorted(self.gateways.items()) if gateway.health]

    def gather(self, client: BlockingClient, *filters: str) -> None:
        self.absorb(read_retained(client, filters))

    def absorb(self, reading: Reading) -> None:
        for message in reading.messages:
            self.take(message)
        if not reading.whole and _CUT_OFF not in self.gaps:
            self.gaps.append(_CUT_OFF)

    def take(self, message: Message) -> None:
        if (topic := parse_topic(message.topic)) is None or PROBE in (topic.name, *topic.rest):
            return
        self.has_retained |= message.retained
        try:
            if topic.scope == "gateway":
                self._take_of_gateway(topic, message.payload)
            elif message.payload and topic.channel == "summary":
                summary = Summary.model_validate_json(message.payload)
                self.summarized[topic.site, topic.name] = summary.time
                self.monitors[topic.site, topic.name] = list(summary.monitors)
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
