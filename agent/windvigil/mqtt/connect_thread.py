"""The blocking start of a connection (DNS, TCP, TLS), in a thread so that the loop goes on."""

import queue
import threading
from collections.abc import Callable
from typing import cast

from windvigil.errors import InputError
from windvigil.mqtt.connecting import Message, explain_failure, make_client
from windvigil.mqtt.packets import BufferedClient
from windvigil.mqtt.settings import BrokerSettings


class ConnectThread:
    def __init__(self, settings: BrokerSettings, wake: Callable[[], None]) -> None:
        self._settings, self._wake = settings, wake
        self._outcomes: queue.SimpleQueue[BufferedClient | str] = queue.SimpleQueue()

    def dial(
        self, client_id: str, persistent: bool, most_bytes: int, will: Message | None, will_qos: int
    ) -> None:
        def connect() -> None:
            try:
                made = make_client(
                    self._settings, client_id, persistent=persistent, kind=BufferedClient
                )
                client = cast(BufferedClient, made)
                client.most_payload_bytes = most_bytes
                client.manual_ack_set(True)
                if will:
                    client.will_set(will.topic, will.payload, will_qos, will.retained)
                client.reconnect()
                self._outcomes.put(client)
            except InputError as error:
                self._outcomes.put(str(error).rstrip("."))
            except Exception as error:  # Whatever it is, the next attempt must follow.
                self._outcomes.put(explain_failure(error, self._settings))
            self._wake()

        threading.Thread(target=connect, daemon=True).start()

    def outcome(self) -> BufferedClient | str | None:
        """A client that has sent its CONNECT, or why there is none. None until one is known."""
        return None if self._outcomes.empty() else self._outcomes.get()
