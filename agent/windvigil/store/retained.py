"""The latest payload of each retained topic, keyed by topic."""

from windvigil.contract.events import Event
from windvigil.contract.topics import parse_topic
from windvigil.store.store import Store

RETAINED = "retained"


def stored_alarms(store: Store) -> list[Event]:
    """The last event of each alarm is what its retained topic holds."""
    return [
        Event.model_validate_json(payload)
        for topic in store.keys(RETAINED)
        if (parsed := parse_topic(topic)) and (parsed.scope, parsed.channel) == ("turbine", "alarm")
        if (payload := store.get(RETAINED, topic))
    ]
