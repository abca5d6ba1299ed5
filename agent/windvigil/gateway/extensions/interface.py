"""How optional parts plug into the running agent.

Every hook runs in the agent's loop, between two rows, and must return quickly. What it changes
through the host commits in one transaction after it returns; while the disk fails, that commit is
retried and no other hook runs but `health`.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

from windvigil.contract.events import Event
from windvigil.mqtt.connecting import Message

if TYPE_CHECKING:
    from windvigil.bundle.archive import Bundle
    from windvigil.gateway.config import Config
    from windvigil.gateway.turbines import Turbine


class Host(Protocol):
    """The agent, as an extension sees it. Only `wake` may be called from another thread."""

    @property
    def config(self) -> "Config":
        """Has `site`, `gateway`, `state_dir`, `trust` and `turbines`, among others."""

    @property
    def bundle(self) -> "Bundle | None": ...

    def switch_bundle(self, bundle: "Bundle") -> None:
        """Scores with this bundle from the next row on. Changes nothing if it raises."""

    def served_turbines(self) -> list[str]:
        """The bundle's turbines, narrowed by the `turbines` setting."""

    def turbine(self, name: str) -> "Turbine | None":
        """Its `scorer`, `last_row` and `state`, which may be changed or replaced in this hook."""

    def alarms(self, turbine: str | None = None) -> list[Event]:
        """The last event of each alarm, cleared ones included."""

    def emit(self, event: Event) -> None:
        """Sends an event, and the retained state of its alarm, through the outbox."""

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Through the outbox. If retained, also on each connect, until an empty payload ends it."""

    def get(self, key: str) -> bytes | None:
        """From this extension's own durable state."""

    def put(self, key: str, value: bytes | None) -> None:
        """None deletes the key."""

    def keys(self) -> list[str]: ...

    def report_problem(self, name: str, text: str | None) -> None:
        """Logs it and shows it under `problems` in health, until it is reported as None."""

    def wake(self) -> None:
        """Has `tick` called soon."""


class Extension:
    """Override what is needed. A hook that raises is logged, and the agent carries on."""

    def choose_bundle(self, configured: "Bundle | None") -> "Bundle | None":
        """At start, before any row: the bundle to use, given the one in the config."""
        return configured

    def subscriptions(self) -> Sequence[str]:
        """Topic filters on the upstream broker, whose session is persistent. Asked once."""
        return ()

    def start(self) -> None:
        """Once the bundle is chosen and the turbines are loaded."""

    def on_message(self, message: Message) -> None:
        """It is acknowledged after the commit, so a crash delivers it again."""

    def on_bundle(self) -> None:
        """After a switch."""

    def review(self, event: Event) -> Event | None:
        """Sees each event that is not its own before it is stored. None withholds it."""
        return event

    def tick(self) -> None:
        """About once a second, and after `wake`."""

    def committed(self) -> None:
        """All that was changed so far is on disk: the moment to delete files it replaces."""

    def health(self) -> Mapping[str, Any]:
        """JSON values for `extensions.<name>` in health. A change is published at once."""
        return {}

    def close(self) -> None:
        """At shutdown. Must return within a second."""
