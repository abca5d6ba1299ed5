"""What one extension may do to the agent: the `Host` of extension.py."""

from collections.abc import Callable

from windvigil.bundle.archive import Bundle
from windvigil.contract.events import Event
from windvigil.gateway.pipeline import Pipeline
from windvigil.gateway.turbines import Turbine
from windvigil.mqtt.connecting import Message
from windvigil.store.outbox import Priority


class ExtensionHost:
    def __init__(self, name: str, pipeline: Pipeline, wake: Callable[[], None]) -> None:
        self.config = pipeline.config
        self._name, self._pipeline, self._wake = name, pipeline, wake
        self._space = f"extension.{name}"

    @property
    def bundle(self) -> Bundle | None:
        return self._pipeline.turbines.bundle

    def switch_bundle(self, bundle: Bundle) -> None:
        self._pipeline.switch_bundle(bundle)

    def served_turbines(self) -> list[str]:
        return list(self._pipeline.turbines.served)

    def turbine(self, name: str) -> Turbine | None:
        return self._pipeline.turbines.lend(name)

    def alarms(self, turbine: str | None = None) -> list[Event]:
        return self._pipeline.outgoing.alarms(turbine)

    def emit(self, event: Event) -> None:
        self._pipeline.emit(event, source=self._name)

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        if not topic or "+" in topic or "#" in topic:  # It would block the outbox for ever.
            raise ValueError(f"{topic!r} is not a topic to publish on")
        self._pipeline.outgoing.publish(Message(topic, payload, retain), Priority.NOTICE)

    def get(self, key: str) -> bytes | None:
        return self._pipeline.store.get(self._space, key)

    def put(self, key: str, value: bytes | None) -> None:
        self._pipeline.store.put(self._space, key, value)

    def keys(self) -> list[str]:
        return self._pipeline.store.keys(self._space)

    def report_problem(self, name: str, text: str | None) -> None:
        self._pipeline.problems.report(name, text)

    def wake(self) -> None:
        self._wake()
