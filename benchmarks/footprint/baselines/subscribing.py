"""The paho loop that the other baselines share."""

import socket
import sys
from collections.abc import Callable
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion


def serve(topic_filter: str, handle: Callable[[Client, MQTTMessage], object]) -> None:
    """At QoS 1, on the port in argv. Like the agent, it answers when asked if it has caught up."""

    def on_message(client: Client, _: Any, message: MQTTMessage) -> None:
        if message.topic == "windvigil/replay/ask":
            client.publish("baseline/answer", b"{}")
        else:
            handle(client, message)

    def on_subscribe(client: Client, *_: Any) -> None:
        client.publish("baseline/ready", b"{}")

    client = Client(CallbackAPIVersion.VERSION2)
    client.on_message = on_message
    client.on_subscribe = on_subscribe
    client.connect("127.0.0.1", int(sys.argv[1]), keepalive=600)
    connection: Any = client.socket()
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # As the agent does.
    client.subscribe([(topic_filter, 1), ("windvigil/replay/ask", 1)])
    client.loop_forever()
