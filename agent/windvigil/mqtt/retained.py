"""Reads retained messages, and finds out whether it got them all.

MQTT marks no end to them, and a broker drops in silence what overflows a client's queue: a stock
Mosquitto sends 1,020. So before acknowledging any, the reader asks for the first one again. That
copy joins the end of the queue, and arrives only if there was still room.
"""

import contextlib
import time
from collections.abc import Sequence
from typing import NamedTuple

from windvigil.mqtt.client import BlockingClient, BrokerError
from windvigil.mqtt.connecting import Message
from windvigil.mqtt.limits import MOST_SUBSCRIPTIONS, has_wildcard, in_batches

_QUIET_SECONDS = 0.3
_MOST_SECONDS = 120.0
_FITS_ANY_QUEUE = 10
_NEVER_SUBSCRIBED = "windvigil/v1/windvigil/gateway/round-trip/health"


class Reading(NamedTuple):
    messages: list[Message]  # With the live ones that came meanwhile, in order.
    whole: bool


def read_retained(client: BlockingClient, filters: Sequence[str]) -> Reading:
    """The filters must not overlap. The client stays subscribed to them."""
    reading = _read(client, filters)
    if reading.whole:
        return reading
    # Under MQTT 5 a client may ask for 65,535 messages at once, which then need no queue.
    settings = client.settings.model_copy(update={"mqtt_version": "5", "client_id": None})
    with contextlib.suppress(BrokerError), BlockingClient(settings, "retained") as wide:
        again = _read(wide, filters)
        whole = again.whole and not wide.skipped_packet_ids
        return Reading(reading.messages + again.messages, whole)
    return reading


def look_up(client: BlockingClient, filters: Sequence[str]) -> Reading:
    """For any number of filters: a few at a time, and it leaves no subscription behind."""
    messages, whole = [], True
    for batch in in_batches(filters, MOST_SUBSCRIPTIONS):
        passing = [pattern for pattern in batch if not client.subscribes_to(pattern)]
        reading = read_retained(client, batch)
        client.unsubscribe(*passing)
        messages += reading.messages
        whole &= reading.whole
    return Reading(messages, whole)


def _read(client: BlockingClient, filters: Sequence[str]) -> Reading:
    messages: list[Message] = []
    deadline = time.monotonic() + _MOST_SECONDS
    while True:
        connection, start = client.connections, len(messages)
        whole = _read_once(client, filters, messages, deadline)
        if client.connections == connection:
            return Reading(messages, whole)
        # A new connection subscribed by itself, and its messages would pass for the copy.
        del messages[start:]
        _collect(client, messages, deadline)


def _read_once(
    client: BlockingClient, filters: Sequence[str], messages: list[Message], deadline: float
) -> bool:
    start = len(messages)
    if len(filters) < _FITS_ANY_QUEUE and not any(map(has_wildcard, filters)):
        client.subscribe(*filters)
        _collect(client, messages, deadline, enough=len(filters))
        return True
    with client.holding_receipts():
        client.subscribe(*filters)
        _collect(client, messages, deadline, enough=1)
        if len(messages) == start:
            return True
        # Live ones alone can fill the window. Then the retained ones wait, and nothing is proven.
        first = next((one.topic for one in messages[start:] if one.retained), None)
        passing = first and not client.subscribes_to(first)
        with contextlib.suppress(BrokerError):  # An ACL may allow only the filter itself.
            client.subscribe(*filter(None, [first]))
    _collect(client, messages, deadline)
    if first and passing:
        client.unsubscribe(first)
    topics = [one.topic for one in messages[start:] if one.retained]
    return len(topics) < _FITS_ANY_QUEUE or (first is not None and topics.count(first) > 1)


def _collect(
    client: BlockingClient, messages: list[Message], deadline: float, enough: int | None = None
) -> None:
    """On a slow link a silence proves nothing, so it must also outlast a round trip."""
    quiet, count = _QUIET_SECONDS, 0
    while True:
        if time.monotonic() > deadline:
            raise BrokerError(
                f"Broker {client.settings.url}: its retained messages did not all arrive within "
                f"{_MOST_SECONDS:.0f} s. Check the link, or ask for one --site."
            )
        quiet_at, before = time.monotonic() + quiet, count
        while message := client.receive(max(quiet_at - time.monotonic(), 0.001)):
            messages.append(message)
            if message.retained:  # Live ones never stop, in a large fleet.
                count, quiet_at = count + 1, time.monotonic() + _QUIET_SECONDS
                if count == enough:
                    return
        if count == before and not quiet:
            return
        client.unsubscribe(_NEVER_SUBSCRIBED)
        quiet = 0.0
