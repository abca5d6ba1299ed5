"""An ordinary paho client, as an integrator would write it. It uses nothing of windvigil."""

import json
import secrets
import socket
import threading

import paho.mqtt.client as mqtt

from support.waiting import PATIENCE_SECONDS, wait_for


def strict_json(payload):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(payload, parse_constant=refuse)


class Subscriber:
    """Records what arrives, and can publish. Its session outlives a persistent broker's restart."""

    def __init__(self, broker, *filters, user=None, certificate=None):
        self.messages = []
        self.granted = []
        self._ready = threading.Event()
        self._filters = filters
        self.client = mqtt.Client(
            mqtt.CallbackAPIVersion.VERSION2, f"test-{secrets.token_hex(6)}", clean_session=False
        )
        if user:
            self.client.username_pw_set(user, broker.users[user])
        if broker.authority:
            self.client.tls_set(str(broker.authority.ca_file), *map(str, certificate or ()))
        self.client.reconnect_delay_set(0.05, 0.2)
        self.client.on_connect = self._on_connect
        self.client.on_disconnect = lambda *_: self._ready.clear()
        self.client.on_subscribe = self._on_subscribe
        self.client.on_message = lambda _, __, message: self.messages.append(message)
        self.client.connect("127.0.0.1", broker.port)
        self.client.loop_start()
        self.wait_until_connected()

    def _on_connect(self, client, _, __, reason, ___):
        if reason.is_failure:
            return
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._filters:
            client.subscribe([(pattern, 1) for pattern in self._filters])
        else:
            self._ready.set()

    def _on_subscribe(self, _, __, ___, granted, ____):
        self.granted = granted
        self._ready.set()

    def wait_until_connected(self):
        assert self._ready.wait(PATIENCE_SECONDS), "the test client could not connect"

    def publish(self, topic, payload, *, retain=False):
        """Waits for the PUBACK. A dict or a list is sent as JSON."""
        self.publish_all([(topic, payload)], retain=retain)

    def publish_all(self, messages, *, retain=False):
        self.wait_until_connected()
        sent = [
            self.client.publish(
                topic, json.dumps(body) if isinstance(body, dict | list) else body, 1, retain
            )
            for topic, body in messages
        ]
        for message in sent:
            message.wait_for_publish(PATIENCE_SECONDS)
            assert message.is_published()

    def payloads(self, pattern="#"):
        """The JSON of each message that matches, in order of arrival."""
        return [
            strict_json(message.payload)
            for message in list(self.messages)
            if message.payload and mqtt.topic_matches_sub(pattern, message.topic)
        ]

    def events(self, **fields):
        """In order, with repeats removed by id."""
        unique = {}
        for event in self.payloads("windvigil/v1/+/turbine/+/event"):
            unique.setdefault(event["id"], event)
        return [event for event in unique.values() if fields.items() <= event.items()]

    def health(self, gateway="+"):
        """The latest, or {}."""
        pattern = f"windvigil/v1/+/gateway/{gateway}/health"
        for message in reversed(list(self.messages)):
            if message.payload and mqtt.topic_matches_sub(pattern, message.topic):
                return strict_json(message.payload)
        return {}

    def wait_for_event(self, **fields):
        return wait_for(lambda: self.events(**fields), lambda: f"{fields} in {self.events()}")[0]

    def wait_for_health(self, condition=lambda _: True, gateway="+", **fields):
        """Waits until the latest health has these fields and meets the condition."""

        def matching():
            health = self.health(gateway)
            return health and fields.items() <= health.items() and condition(health) and health

        return wait_for(matching, lambda: f"health {fields}; the last is {self.health(gateway)}")

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
