"""Everything that goes upstream enters the outbox here."""

import json
import logging
from pathlib import Path

from windvigil.contract.events import Event
from windvigil.contract.summary import Summary
from windvigil.contract.topics import alarm_topic, event_topic, parse_topic, summary_topic
from windvigil.mqtt.connecting import Message
from windvigil.store.alarm_copies import AlarmCopies
from windvigil.store.outbox import Priority
from windvigil.store.store import RETAINED, Store, stored_alarms

log = logging.getLogger(__name__)

_ALARM_KINDS = ("component", "blade")


class Outgoing:
    def __init__(self, store: Store, site: str, state_dir: Path) -> None:
        self._store, self._site = store, site
        self.copies = AlarmCopies(state_dir)
        self._alarms: dict[str, dict[str, Event]] = {}
        self.dropped: dict[str, int] = store.get_json("gateway", "dropped", {})
        alarms = stored_alarms(store)
        self._to_copy = {event.turbine for event in alarms}  # A crash may have come in between.
        for topic in store.keys(RETAINED):
            if (parsed := parse_topic(topic)) and parsed.site != site:
                store.put(RETAINED, topic, None)  # The site was renamed; its alarms move with it.
        for event in alarms:
            self._alarms.setdefault(event.turbine, {})[event.alarm] = event
            if event.site != site:
                self.keep_state(event.model_copy(update={"site": site}))

    def alarms(self, turbine: str | None = None) -> list[Event]:
        if turbine is None:
            return [event for own in self._alarms.values() for event in own.values()]
        return list(self._alarms.get(turbine, {}).values())

    def standing(self, turbine: str, alarm: str) -> Event | None:
        event = self._alarms.get(turbine, {}).get(alarm)
        return event if event and event.type != "cleared" else None

    def event(self, event: Event) -> None:
        log.info("%s %s %s: %s", event.turbine, event.alarm, event.type, event.text)
        payload = event.model_dump_json().encode()
        priority = Priority.ALARM if event.kind in _ALARM_KINDS else Priority.NOTICE
        self.publish(Message(event_topic(self._site, event.turbine), payload), priority)
        self._store.events.add(event.turbine, payload)
        self.keep_state(event)

    def summary(self, summary: Summary) -> None:
        topic = summary_topic(self._site, summary.turbine)
        self.publish(Message(topic, summary.model_dump_json().encode(), True), Priority.SUMMARY)

    def publish(self, message: Message, priority: Priority) -> None:
        self._store.outbox.add(message, priority)
        if message.retained:
            self._store.put(RETAINED, message.topic, message.payload or None)

    def forget(self, turbine: str) -> None:
        """Stops repeating its retained state, which another gateway may own from now on."""
        self._to_copy.add(turbine)
        for alarm in self._alarms.pop(turbine, {}):
            self._store.put(RETAINED, alarm_topic(self._site, turbine, alarm), None)
        self._store.put(RETAINED, summary_topic(self._site, turbine), None)

    def record_loss(self, dropped: dict[Priority, int]) -> None:
        for priority, count in dropped.items():
            name = priority.name.lower()
            self.dropped[name] = self.dropped.get(name, 0) + count
        self._store.note("gateway", "dropped", json.dumps(self.dropped).encode())

    def committed(self) -> None:
        try:
            for turbine in sorted(self._to_copy):
                self.copies.write(turbine, self.alarms(turbine))
                self._to_copy.remove(turbine)
        except OSError as error:
            log.debug("The copies of the alarms wait for the next commit: %s", error)

    def keep_state(self, event: Event) -> None:
        self._to_copy.add(event.turbine)
        self._alarms.setdefault(event.turbine, {})[event.alarm] = event
        topic = alarm_topic(self._site, event.turbine, event.alarm)
        self.publish(Message(topic, event.model_dump_json().encode(), True), Priority.STATE)
