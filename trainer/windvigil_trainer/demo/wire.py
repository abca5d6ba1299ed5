"""What an ordinary subscriber sees of the demo's gateway."""

import time
from collections.abc import Callable, Sequence
from itertools import zip_longest

from windvigil.contract.events import Event
from windvigil.contract.health import Health
from windvigil.contract.topics import event_topic, health_topic, parse_topic
from windvigil.mqtt.client import BlockingClient
from windvigil.terminal import printable

_MOST_SHOWN = 40


class Wire:
    def __init__(self, client: BlockingClient) -> None:
        self.events: dict[str, Event] = {}  # By id: QoS 1 may deliver one twice.
        self.status: str | None = None
        self.first_alarm: tuple[str, str] | None = None
        self._client = client
        client.subscribe(event_topic(None, None), health_topic(None, None))

    def listen(self, until: Callable[[], bool], seconds: float = float("inf")) -> None:
        """Shows events as they arrive. Returns early when the time is up."""
        deadline = time.monotonic() + seconds
        while not until() and time.monotonic() < deadline:
            message = self._client.receive(0.1)
            if message is None or (topic := parse_topic(message.topic)) is None:
                continue
            if topic.channel == "health":
                self.status = Health.model_validate_json(message.payload).status
            elif topic.channel == "event":
                self._take(message.topic, message.payload.decode())

    def _take(self, topic: str, payload: str) -> None:
        event = Event.model_validate_json(payload)
        if event.id in self.events:
            return
        self.events[event.id] = event
        is_alarm = event.kind == "component"
        if is_alarm and self.first_alarm is None:
            self.first_alarm = topic, payload
        if len(self.events) <= _MOST_SHOWN:
            what = f"{event.severity.upper() if is_alarm else event.kind} {event.type}"
            print(printable(f"  {event.time}  {event.turbine}  {what}: {event.text}"), flush=True)
        elif len(self.events) == _MOST_SHOWN + 1:
            print("  More events follow; the report has them.", flush=True)


def first_difference(received: Sequence[Event], promised: Sequence[Event]) -> str | None:
    """Order counts within a turbine. The site is a gateway's setting, which a backtest lacks."""
    for turbine in sorted({event.turbine for event in (*received, *promised)}):
        sides = (
            [event.model_dump(exclude={"site"}) for event in side if event.turbine == turbine]
            for side in (received, promised)
        )
        for sent, backtested in zip_longest(*sides):
            if sent is None:
                return f"{turbine}'s event {backtested['id']} of {backtested['time']} never arrived"
            if backtested is None:
                return f"{turbine}'s event {sent['id']} of {sent['time']} is not in the backtest"
            if fields := [name for name in sent if sent[name] != backtested[name]]:
                return f"{turbine}'s event of {sent['time']} differs in {', '.join(fields)}"
    return None
