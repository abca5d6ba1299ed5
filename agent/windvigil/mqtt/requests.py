"""The messages and subscriptions of one connection that the broker has yet to answer."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from paho.mqtt.client import Client

from windvigil.mqtt.connecting import Message


class Request(NamedTuple):
    """Has a message and its ticket, or else filters."""

    message: Message | None = None
    ticket: int = 0
    filters: Sequence[str] = ()

    @property
    def name(self) -> str:
        if self.message:
            return self.message.topic
        return f"the subscription to {', '.join(self.filters)}"


class Requests:
    def __init__(self) -> None:
        self.waiting: deque[Request] = deque()
        self.sent: dict[int, Request] = {}  # By packet id, oldest first.

    @property
    def oldest(self) -> str | None:
        return next((request.name for request in self.sent.values()), None)

    @property
    def subscribing(self) -> bool:
        return any(request.filters for request in (*self.sent.values(), *self.waiting))

    def send(self, client: Client, most_at_once: int, qos: int) -> None:
        while self.waiting and len(self.sent) < most_at_once:
            request = self.waiting.popleft()
            if message := request.message:
                number = client.publish(message.topic, message.payload, qos, message.retained).mid
            else:
                number = client.subscribe([(pattern, 1) for pattern in request.filters])[1] or 0
            self.sent[number] = request
