"""Checks the broker's messages, and stores a batch of them in one transaction."""

from collections import Counter
from collections.abc import Sequence

from pydantic import ValidationError
from pydantic_core import from_json

from windvigil.contract.events import Event
from windvigil.contract.health import Health
from windvigil.contract.orders import Result
from windvigil.contract.topics import PROBE, Topic, parse_topic
from windvigil.errors import explain
from windvigil.gateway.orders.trust import peek_order
from windvigil.mqtt.connecting import Message
from windvigil.times import parse_time
from windvigil_console.feed import Feed
from windvigil_console.notify.messages import announce_event
from windvigil_console.payloads import Report, check_name
from windvigil_console.settings import Route
from windvigil_console.store import events, gateways, orders, turbines
from windvigil_console.store.database import Database, StorageError, Transaction

_BY_THE_BROKER = "(its retained message was deleted)"


class Intake:
    def __init__(self, database: Database, routes: Sequence[Route], feed: Feed) -> None:
        self._database, self._routes, self._counters = database, routes, feed.counters

    def store(self, messages: Sequence[Message], now: float) -> None:
        """Afterwards each is stored, or counted and skipped. Raises only StorageError."""
        try:
            self._store_all(messages, now)
        except StorageError:
            raise
        except Exception:
            if len(messages) == 1:  # It would come again for ever, and hold up all behind it.
                return self._counters.bug(f"a message on {messages[0].topic}")
            for message in messages:
                self.store([message], now)
        return None

    def _store_all(self, messages: Sequence[Message], now: float) -> None:
        summaries: list[tuple[Report, str]] = []
        malformed, counts = [], Counter(messages=len(messages))
        with self._database.writing() as tx:
            for message in messages:
                if PROBE in message.topic.split("/"):
                    continue  # `run --check` is trying a gateway's permissions.
                try:
                    if (topic := parse_topic(message.topic)) is None:
                        raise ValueError("the topic is outside the contract")
                    for name in (topic.site, topic.name, *topic.rest):
                        check_name(name)
                    if topic.scope == "gateway":
                        self._take_of_gateway(tx, topic, message, int(now))
                    elif topic.channel == "alarm" and not message.payload:
                        continue  # Tidied off the broker. Only its gateway can say that it ended.
                    elif topic.channel != "summary":
                        counts["events"] += self._take_event(tx, topic, message, now)
                    elif message.payload:
                        report = Report.model_validate_json(message.payload)
                        _require_same_place(topic, report.site, report.turbine)
                        summaries.append((report, message.payload.decode()))
                    else:
                        turbines.record(tx, summaries, int(now))
                        turbines.hide(tx, topic.site, topic.name, _BY_THE_BROKER)
                        counts["summaries"] += len(summaries)
                        summaries = []
                except ValueError as error:
                    cause = explain(error, 2) if isinstance(error, ValidationError) else error
                    malformed.append(f"{message.topic}: {cause}")
            turbines.record(tx, summaries, int(now))
        self._counters.counts.update(counts, summaries=len(summaries))
        for detail in malformed:
            self._counters.fault("malformed", detail)

    def _take_event(self, tx: Transaction, topic: Topic, message: Message, now: float) -> bool:
        event = Event.model_validate_json(message.payload)
        from_json(message.payload, allow_inf_nan=False)  # The API passes unknown fields on.
        _require_same_place(topic, event.site, event.turbine)
        for name in (event.id, event.alarm):
            check_name(name)
        for time in (event.time, event.since):
            parse_time(time)
        stored = events.Stored(event, message.payload.decode(), int(now))
        way = events.ON_EVENT_TOPIC if topic.channel == "event" else events.ON_ALARM_TOPIC
        is_news = events.record(tx, stored, way, message.retained)
        # At the first start, an alarm that ended long ago is news to nobody.
        if is_news and not (message.retained and event.type == "cleared"):
            announce_event(tx, self._routes, event, now)
        return is_news

    def _take_of_gateway(self, tx: Transaction, topic: Topic, message: Message, now: int) -> None:
        site, gateway, payload = topic.site, topic.name, message.payload
        match (topic.channel, *topic.rest):
            case ("health",) if payload:
                health = Health.model_validate_json(payload)
                _require_same_place(topic, health.site, health.gateway)
                for name in health.turbines:
                    check_name(name)
                for time in filter(None, (health.time, health.last_row)):
                    parse_time(time)
                if not 0 <= health.outbox_depth < 2**53:
                    raise ValueError("outbox_depth is out of range")
                gateways.record(tx, health, message.retained, now)
            case ("health",):
                gateways.remove(tx, site, gateway, _BY_THE_BROKER)
            case ("cmd", "result") if payload:
                orders.record_result(tx, site, gateway, Result.model_validate_json(payload))
            case ("cmd", "order", name) if payload:
                if (order := peek_order(payload)) is None:
                    raise ValueError("it is not an order")
                orders.record(tx, orders.Stored(site, gateway, name, order, now))
            case ("cmd", "order", name):
                orders.record_gone(tx, site=site, gateway=gateway, id=name)


def _require_same_place(topic: Topic, site: str, name: str) -> None:
    """The broker's ACL guards topics, so a payload must not speak for another place."""
    if (site, name) != (topic.site, topic.name):
        raise ValueError("the payload names another place than its topic")
