"""An MQTT broker inside this process, which only this machine can reach."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial
from typing import Any

from amqtt.broker import Broker

from windvigil.errors import WindvigilError

_LOOPBACK = "127.0.0.1"
_PATIENCE_SECONDS = 60
_MOST_BYTES = 2**20  # More than a reader buffers, so that what is put back stays in order.
_UNACCEPTABLE_VERSION = b"\x20\x02\x00\x01"
# amqtt's own listeners cannot tell which free port they were given, so it is handed ours.
_CONFIG: dict[str, Any] = {
    "listeners": {"default": {"type": "external"}},
    "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
}


@contextmanager
def embedded_broker() -> Iterator[str]:
    """Yields its URL."""
    for chatty in ("amqtt", "transitions", "asyncio"):
        logging.getLogger(chatty).setLevel(logging.CRITICAL)
    started: Future[None] = Future()
    stop: Future[None] = Future()
    with socket.create_server((_LOOPBACK, 0)) as listener:
        url = f"mqtt://{_LOOPBACK}:{listener.getsockname()[1]}"
        thread = threading.Thread(
            target=lambda: asyncio.run(_serve(listener, started, stop)), name="broker", daemon=True
        )
        thread.start()
        try:
            if error := started.exception(_PATIENCE_SECONDS):
                raise WindvigilError(f"The embedded broker did not start: {error}")
            yield url
        finally:
            stop.set_result(None)
            thread.join(5)


async def _connected(
    broker: Broker, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    """amqtt leaves a client of MQTT 5 waiting, where it should refuse it at once."""
    greeting = await reader.read(_MOST_BYTES)
    if not greeting or b"\x00\x04MQTT\x05" in greeting[:12]:
        writer.write(_UNACCEPTABLE_VERSION)
        writer.close()
        return
    reader.feed_data(greeting)
    await broker.stream_connected(reader, writer, "default")


async def _serve(listener: socket.socket, started: Future[None], stop: Future[None]) -> None:
    try:
        broker = Broker(_CONFIG)
        await broker.start()
        server = await asyncio.start_server(partial(_connected, broker), sock=listener)
    except Exception as error:
        started.set_exception(error)
        return
    started.set_result(None)
    await asyncio.wrap_future(stop)
    server.close()
    await broker.shutdown()
