"""Loads the extensions, and keeps their failures from stopping the agent."""

import contextlib
import importlib
from collections.abc import Callable
from operator import methodcaller
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

from paho.mqtt.client import topic_matches_sub
from pydantic import ValidationError

from windvigil.bundle.archive import Bundle
from windvigil.contract.events import Event
from windvigil.errors import InputError, explain
from windvigil.gateway.config import Config
from windvigil.gateway.extensions.interface import Extension, Host
from windvigil.gateway.logs import Counters
from windvigil.mqtt.connecting import Message
from windvigil.store.database import CorruptState, StorageFailure

Result = TypeVar("Result")
_MODULES = {
    "fleet": "windvigil.gateway.orders.execution",
    "blade": "windvigil.gateway.blade.extension",
}


class Configured(NamedTuple):
    module: ModuleType
    settings: Any


def configure_extensions(config: Config) -> dict[str, Configured]:
    """Checks their sections, with no other effect. Each imports its heavy parts only on use."""
    found = {}
    for name, section in (("fleet", config.fleet), ("blade", config.blade)):
        module = importlib.import_module(_MODULES[name])
        try:
            found[name] = Configured(module, module.Settings.model_validate(section))
        except ValidationError as error:
            raise InputError(f"The config's [{name}] section: {explain(error)}.") from None
    return found


class Extensions:
    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self.loaded: dict[str, Extension] = {}
        self._filters: dict[str, list[str]] = {}

    def create(self, name: str, configured: Configured, host: Host) -> None:
        self.loaded[name] = configured.module.create(host, configured.settings)

    def subscriptions(self) -> list[str]:
        self._filters = {name: list(one.subscriptions()) for name, one in self.loaded.items()}
        return [pattern for own in self._filters.values() for pattern in own]

    def each(self, hook: Callable[[Extension], object]) -> None:
        for name in self.loaded:
            self._call(name, hook)

    def deliver(self, message: Message) -> None:
        for name, filters in self._filters.items():
            if any(topic_matches_sub(pattern, message.topic) for pattern in filters):
                self._call(name, lambda one: one.on_message(message))

    def choose_bundle(self, bundle: Bundle | None) -> Bundle | None:
        for name in self.loaded:
            bundle = self._call(name, methodcaller("choose_bundle", bundle), on_failure=bundle)
        return bundle

    def review(self, event: Event, source: str | None) -> Event | None:
        reviewed: Event | None = event
        for name in self.loaded:
            if reviewed and name != source:
                # The chart has moved on already: whatever fails here, the event must go out.
                with contextlib.suppress(StorageFailure):
                    reviewed = self._call(name, methodcaller("review", reviewed), reviewed)
        return reviewed

    def health(self) -> dict[str, dict[str, Any]]:
        reports = {name: self._call(name, lambda one: dict(one.health())) for name in self.loaded}
        return {name: report for name, report in reports.items() if report}

    def _call(
        self, name: str, hook: Callable[[Extension], Result], on_failure: Result | None = None
    ) -> Result | None:
        try:
            return hook(self.loaded[name])
        except (StorageFailure, CorruptState):
            raise
        except Exception:
            self._counters.bug(f"the {name} extension")
            return on_failure
