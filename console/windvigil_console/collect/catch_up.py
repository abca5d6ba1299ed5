"""Reads the retained alarms and summaries a second time, in case the broker cut them short.

A stock Mosquitto sends a new subscriber 1,020 retained messages, and drops the rest in silence.
"""

import time

from windvigil.contract.topics import alarm_topic, summary_topic
from windvigil.errors import WindvigilError
from windvigil.mqtt.client import BlockingClient
from windvigil.mqtt.retained import read_retained
from windvigil.mqtt.settings import BrokerSettings
from windvigil_console.collect.intake import Intake

_BATCH = 1000


def catch_up(broker: BrokerSettings, intake: Intake) -> str | None:
    """Returns why some may still be missing."""
    whole = True
    try:
        for pattern in (alarm_topic(None, None, None), summary_topic(None, None)):
            # Under the console's own client id, this would end its session.
            with BlockingClient(broker.model_copy(update={"client_id": None}), "console") as client:
                reading = read_retained(client, [pattern])
            retained = [message for message in reading.messages if message.retained]
            for at in range(0, len(retained), _BATCH):
                intake.store(retained[at : at + _BATCH], time.time())
            whole &= reading.whole
    except WindvigilError as error:
        return f"The standing alarms could not all be read. {error}"
    if whole:
        return None
    return (
        "The broker dropped retained messages, because they overflowed its queue for one client. "
        "Raise that limit (in Mosquitto, max_queued_messages), and restart the console."
    )
