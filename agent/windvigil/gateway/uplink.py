"""Sends the outbox upstream, in order, and removes each message at its PUBACK."""

import json
import logging
import time
from collections.abc import Iterable

from windvigil.contract.topics import parse_topic
from windvigil.mqtt.connecting import Message
from windvigil.mqtt.link import Link
from windvigil.store.outbox import Entry, Priority
from windvigil.store.store import RETAINED, Store

log = logging.getLogger(__name__)

_MOST_IN_FLIGHT = 18  # With health, within the 20 that brokers commonly allow.
_RETRY_REFUSED_SECONDS = 30.0
_KEEPALIVES_FOR_A_PUBACK = 4
_SHORT_TEXT = 100
# What a payload can do without, and still be valid.
_DISPENSABLE: dict[str, dict[str, object]] = {
    "event": {"operating_point": None, "note": None},
    "alarm": {"operating_point": None, "note": None},
    "summary": {"monitors": {}, "risk": None},
    "health": {"counters": {}, "extensions": {}},
}


def shortened(message: Message) -> Message:
    """For a broker with a low size limit: an alarm without its details is better than none."""
    topic = parse_topic(message.topic)
    if not topic or topic.channel not in _DISPENSABLE:
        return message
    fields = json.loads(message.payload) | _DISPENSABLE[topic.channel]
    if "text" in fields:
        fields["text"] = fields["text"][:_SHORT_TEXT]
    payload = json.dumps(fields, separators=(",", ":"), ensure_ascii=False)
    return message._replace(payload=payload.encode(errors="replace"))


class Uplink:
    def __init__(self, link: Link, store: Store) -> None:
        self._link, self._store, self._outbox = link, store, store.outbox
        self._connection = 0
        self._sent_through = 0
        self._in_flight: dict[int, Entry] = {}  # By ticket. Id 0 is repeated retained state.
        self._progress_at = 0.0
        self._to_repeat: set[str] = set()
        self._refused: dict[str, str] = {}  # Later messages on these topics wait, to keep order.
        self._retry_at = 0.0
        self.problem: str | None = None

    @property
    def idle(self) -> bool:
        unsent = self._sent_through < self._outbox.last_stored or self._to_repeat
        return not (self._in_flight or unsent)

    def on_confirmed(self, confirmed: Iterable[tuple[int, str | None]]) -> None:
        for ticket, refusal in confirmed:
            if (entry := self._in_flight.pop(ticket, None)) is None:
                continue
            self._progress_at = time.monotonic()
            if refusal:
                self._hold_back(entry.message.topic, refusal)
            elif entry.id:
                self._outbox.remove(entry.id, entry.size)

    def send(self) -> None:
        if not self._link.connected:
            self._in_flight.clear()
            return
        now = time.monotonic()
        if self._connection != self._link.connections:
            self._rewind(repeat_retained=not self._link.renewed)
        if not self._in_flight:
            self._progress_at = now
            if self._refused and now >= self._retry_at:
                self._rewind(repeat_retained=True)
        if (
            now - self._progress_at
            > _KEEPALIVES_FOR_A_PUBACK * self._link.settings.keepalive_seconds
        ):
            self._link.drop("the broker answers, but confirms no message")
            return
        self._send_outbox()
        self._repeat_retained()
        if self.idle and not self._refused:
            self.problem = None
        self._link.flush()

    def trim(self) -> dict[Priority, int]:
        dropped = self._outbox.trim({entry.id for entry in self._in_flight.values()})
        if dropped and self._link.connected:
            self._to_repeat = set(self._store.keys(RETAINED))
        return dropped

    def _hold_back(self, topic: str, refusal: str) -> None:
        if not self._refused:
            log.warning("The upstream broker refuses %s (%s).", topic, refusal)
        self._refused[topic] = refusal
        self._retry_at = time.monotonic() + _RETRY_REFUSED_SECONDS
        self.problem = f"the broker refuses {topic} ({refusal}); check its ACL and limits"

    def _rewind(self, *, repeat_retained: bool) -> None:
        if repeat_retained:
            self._to_repeat = set(self._store.keys(RETAINED))
        self._connection = self._link.connections
        self._sent_through = 0
        self._in_flight.clear()
        self._refused.clear()

    def _send_outbox(self) -> None:
        while self._sent_through < self._outbox.last_stored and (room := self._room()):
            entries = self._outbox.entries(self._sent_through, room)
            self._sent_through = entries[-1].id if entries else self._outbox.last_stored
            for entry in entries:
                if entry.id not in self._outbox.removals:
                    self._publish(entry)

    def _repeat_retained(self) -> None:
        """After the outbox, whose older states would otherwise overwrite the current ones."""
        while self._to_repeat and self._room() and not self._store.has_changes:
            topic = min(self._to_repeat)
            if payload := self._store.get(RETAINED, topic):
                self._publish(Entry(0, 0, Message(topic, payload, retained=True)))
            self._to_repeat.discard(topic)

    def _room(self) -> int:
        return _MOST_IN_FLIGHT - len(self._in_flight)

    def _publish(self, entry: Entry) -> None:
        message = entry.message
        if message.topic in self._refused:
            return
        if refusal := self._link.refusal(message):
            self._hold_back(message.topic, refusal)
            return
        self._in_flight[self._link.publish(message)] = entry
        if message.topic in self._to_repeat and self._is_current(message):
            self._to_repeat.discard(message.topic)

    def _is_current(self, message: Message) -> bool:
        return self._store.get(RETAINED, message.topic) == message.payload
