"""Calls the extensions, and keeps their failures from stopping the agent."""

import contextlib
from collections.abc import Callable
from operator import methodcaller
from typing import Any, TypeVar

from paho.mqtt.client import topic_matches_sub

from windvigil.bundle.archive import Bundle
from windvigil.contract.events import Event
from windvigil.gateway.extensions.interface import Extension
from windvigil.gateway.logs import Counters
from windvigil.mqtt.connecting import Message
from windvigil.store.database import CorruptState, StorageFailure

Result = TypeVar("Result")


class Extensions:
    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self.loaded: dict[str, Extension] = {}
        self._filters: dict[str, list[str]] = {}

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
