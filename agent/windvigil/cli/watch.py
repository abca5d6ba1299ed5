"""`windvigil watch`"""

import itertools
import json
import signal
from collections.abc import Iterator
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from windvigil.cli.flags.broker import with_broker_options
from windvigil.contract.events import Event
from windvigil.contract.health import Health
from windvigil.contract.topics import alarm_topic, event_topic, health_topic, parse_topic
from windvigil.mqtt.client import BlockingClient
from windvigil.mqtt.connecting import Message
from windvigil.mqtt.retained import read_retained
from windvigil.mqtt.settings import BrokerSettings
from windvigil.terminal import notice, printable

_REMEMBERED_IDS = 10_000


@with_broker_options
def command(
    broker: BrokerSettings,
    site: Annotated[str | None, typer.Option(metavar="S", help="Only this site.")] = None,
    turbine: Annotated[str | None, typer.Option(metavar="T", help="Only this turbine.")] = None,
    count: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Exit after this many events.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="One event a line, as it is on the wire.")
    ] = False,
) -> None:
    """Show events as they come, each once. People also see standing alarms and gateway health."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    filters = [event_topic(site, turbine)]
    if not as_json:
        filters += [alarm_topic(site, turbine, None), health_topic(site, None)]
    try:
        with BlockingClient(broker, "watch") as client:
            client.subscribe(filters[0])
            state = read_retained(client, filters[1:]) if filters[1:] else None
            notice(f"Watching {filters[0]} on {broker.url}. Ctrl-C ends it.")
            if state and not (state.whole and any(one.retained for one in state.messages)):
                notice("Alarms that already stand may not all be shown; `windvigil fleet` tells.")
            view = _View(as_json)
            for message in itertools.chain(state.messages if state else (), _messages(client)):
                view.show(message)
                if view.events == count:
                    return
    except KeyboardInterrupt:
        return


def _messages(client: BlockingClient) -> Iterator[Message]:
    connected = True
    while True:
        if message := client.receive(0.5):
            yield message
        if client.connected != connected:
            connected = not connected
            notice("Connected again." if connected else "Lost the broker; events may be missed.")


class _View:
    def __init__(self, as_json: bool) -> None:
        self.events = 0
        self._as_json = as_json
        self._seen: dict[tuple[str, str], None] = {}
        self._gateways: dict[str, Any] = {}

    def show(self, message: Message) -> None:
        topic = parse_topic(message.topic)
        if topic is None or not message.payload:
            return
        try:
            if topic.channel == "health":
                self._show_health(Health.model_validate_json(message.payload))
            elif topic.channel == "event" or message.retained:
                self._show_event(message, standing=topic.channel == "alarm")
        except ValidationError:
            notice(f"Skipped a message on {message.topic} that is not in windvigil's format.")

    def _show_event(self, message: Message, *, standing: bool) -> None:
        event = Event.model_validate_json(message.payload)
        if (event.site, event.id) in self._seen or (standing and event.type == "cleared"):
            return
        self._seen[event.site, event.id] = None
        if len(self._seen) > _REMEMBERED_IDS:
            del self._seen[next(iter(self._seen))]
        self.events += not standing
        if self._as_json:
            print(json.dumps(json.loads(message.payload)), flush=True)
            return
        change = "standing" if standing else event.type
        place = f"{event.site}/{event.turbine}"
        line = (
            f"{event.time}  {place}  {change:<9} {event.severity:<8} {event.kind:<9} {event.text}"
        )
        print(printable(line), flush=True)

    def _show_health(self, health: Health) -> None:
        name = f"{health.site}/{health.gateway}"
        condition = health.in_words()
        if self._gateways.get(name) != condition:
            self._gateways[name] = condition
            notice(f"Gateway {name} is {condition}")
