"""The gateway's part in a fleet: carries out the admitted orders, in sequence."""

import logging
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from windvigil.bundle.archive import Bundle
from windvigil.contract.orders import Inventory, Push
from windvigil.gateway.extensions.interface import Extension, Host
from windvigil.gateway.orders.active_bundle import ActiveBundle
from windvigil.gateway.orders.folder import Folder
from windvigil.gateway.orders.inbox import Inbox
from windvigil.gateway.orders.ledger import BUNDLE, Ledger, Pending, subject
from windvigil.gateway.orders.refusal import Refusal
from windvigil.gateway.orders.turbine_orders import TurbineOrders
from windvigil.mqtt.connecting import Message
from windvigil.store.database import CorruptState, StorageFailure
from windvigil.store.durable import write_durably
from windvigil.times import format_time

if TYPE_CHECKING:
    from windvigil.gateway.orders.bundle_fetch import BundleFetch

log = logging.getLogger(__name__)

_LEDGER = "ledger"
_SETTLE_SECONDS = 0.5  # Retained orders come in any order, so they are gathered first.
_STALLED_SECONDS = 600.0


class Orders(Extension):
    def __init__(self, host: Host) -> None:
        self._host, self._settings = host, host.config.fleet
        self._folder = Folder(host.config.state_dir)
        self._ledger = self._read_ledger()
        self._inbox = Inbox(host, self._settings, self._ledger)
        self._bundles = ActiveBundle(host, self._ledger)
        self._turbine_orders = TurbineOrders(host, self._ledger)
        self._fetch: BundleFetch | None = None
        self._settled_at = 0.0
        self._files_lag = False

    def choose_bundle(self, configured: Bundle | None) -> Bundle | None:
        return self._bundles.choose(configured)

    def subscriptions(self) -> Sequence[str]:
        return [self._inbox.channels.order()]

    def start(self) -> None:
        self._bundles.loaded_models = []
        if self._host.get(_LEDGER) is None:
            self._turbine_orders.restore_mutes()
        self._save()

    def on_message(self, message: Message) -> None:
        if self._inbox.receive(message):
            self._save()
            if message.retained:
                self._settled_at = time.monotonic() + _SETTLE_SECONDS
            self._host.wake()

    def tick(self) -> None:
        changed = self._inbox.look_in_inbox()
        if time.monotonic() >= self._settled_at:
            changed |= self._work_through_orders()
        if changed:
            self._save()

    def committed(self) -> None:
        ledger = self._ledger
        try:
            if self._files_lag:
                write_durably(self._folder.ledger_copy, ledger.model_dump_json().encode())
                kept = filter(None, (ledger.active, ledger.previous, self._bundles.running))
                awaited = [one.id for one in ledger.pending]
                self._folder.tidy_bundles([*(one.file for one in kept), *awaited])
                self._files_lag = False
            self._inbox.hand_back_files()
        except OSError as error:
            log.debug("The fleet's files wait for the next commit: %s", error)

    def health(self) -> Mapping[str, Any]:
        ledger, fetch = self._ledger, self._fetch
        arriving = fetch.pending.order.action if fetch else None
        return {
            "keys": self._inbox.keys.ids,
            "sequence": ledger.highest,
            "previous": ledger.previous.id if ledger.previous else None,
            "receiving": arriving.bundle if isinstance(arriving, Push) else None,
            "mutes": [
                {
                    "turbine": mute.turbine,
                    "component": mute.component,
                    "from": format_time(mute.start) if mute.start else None,
                    "until": format_time(mute.end),
                }
                for mute in ledger.mutes
            ],
            "chunk_levels": 8,
            "retained": self._inventory().model_dump(exclude_defaults=True),
        }

    def close(self) -> None:
        if self._fetch:
            self._fetch.cancel(wait_seconds=0.9)

    def _inventory(self) -> Inventory:
        alarms, feedback = self._host.alarms(), self._ledger.feedback
        others = {event.turbine for event in alarms}.difference(self._host.served_turbines())
        return Inventory(
            alarms=Counter(event.alarm for event in alarms),
            other_turbines=sorted(others),
            feedback=len(feedback),
            last_feedback=feedback[-1] if feedback else None,
        )

    def _read_ledger(self) -> Ledger:
        if stored := self._host.get(_LEDGER):
            return Ledger.model_validate_json(stored)
        # A state file that was set aside must not take the bundle and the replay guard with it.
        try:
            return Ledger.model_validate_json(self._folder.ledger_copy.read_bytes())
        except (OSError, ValueError):
            return Ledger()

    def _save(self) -> None:
        self._host.put(_LEDGER, self._ledger.model_dump_json().encode())
        self._files_lag = True

    def _work_through_orders(self) -> bool:
        answered = waiting = False
        # A push that is under way goes first, even if an earlier order has come since.
        under_way = self._fetch and self._fetch.pending
        for pending in sorted(self._ledger.pending, key=lambda one: one is not under_way):
            if waiting and not self._may_overtake(pending):
                continue
            try:
                outcome: Refusal | str | None = self._carry_out(pending)
            except Refusal as refusal:
                outcome = refusal
            except (StorageFailure, CorruptState):
                self._save()
                raise
            except Exception as error:  # Left pending, it would block every later order.
                log.exception("Order %s failed.", pending.id)
                outcome = Refusal("failed", f"The order failed: {error!r}")
            if outcome is None:
                waiting = True
            else:
                self._inbox.answer(pending, outcome)
                answered = True
        return answered

    def _may_overtake(self, pending: Pending) -> bool:
        """A download can take hours, and a technician on the tower cannot wait for it."""
        action = pending.order.action
        if action.type == "mute":
            return action.turbine in self._host.served_turbines()
        return action.type == "ack"

    def _carry_out(self, pending: Pending) -> str | None:
        """None while it is under way."""
        action = pending.order.action
        if self._fetch and self._fetch.pending is pending:
            return self._follow(self._fetch)
        self._inbox.keys.require(pending.key)  # It may have been withdrawn since.
        self._ledger.check_is_current(pending.order)
        match action.type:
            case "push":
                return self._begin(pending, action)
            case "rollback":
                return self._bundles.roll_back(action)
            case "ack":
                return self._turbine_orders.acknowledge(action, pending.id)
            case "mute":
                return self._turbine_orders.mute(action)
            case "replaced":
                return self._turbine_orders.replace(action)

    def _begin(self, pending: Pending, push: Push) -> str | None:
        from windvigil.gateway.orders.bundle_fetch import BundleFetch

        if self._bundles.has_active(push):
            return f"Bundle {push.bundle} is active already."
        if self._is_called_off(pending):
            raise Refusal("superseded", "A rollback came before the bundle was active.")
        copy = self._bundles.running is None
        self._fetch = BundleFetch(self._host, self._settings, pending, push, copy_running=copy)
        return None

    def _follow(self, fetch: "BundleFetch") -> str | None:
        pending = fetch.pending
        if not fetch.finished:
            stalled = time.monotonic() - fetch.progress_at > _STALLED_SECONDS
            if self._is_called_off(pending) or (stalled and self._later_bundle_orders(pending)):
                fetch.cancel()
            return None
        self._fetch = None
        if fetch.kept is None:
            raise fetch.refusal or AssertionError
        self._bundles.switch_to(fetch.kept, fetch.copy_of_running)
        return f"Bundle {fetch.kept.id} is active."

    def _later_bundle_orders(self, pending: Pending) -> list[Pending]:
        later = self._ledger.pending[self._ledger.pending.index(pending) + 1 :]
        return [one for one in later if subject(one.order.action) == BUNDLE]

    def _is_called_off(self, pending: Pending) -> bool:
        """Fetching a bundle only to leave it would cost the uplink, and the previous bundle."""
        push, later = pending.order.action, self._later_bundle_orders(pending)
        action = later[0].order.action if later else None
        return bool(
            action
            and action.type == "rollback"
            and push.type == "push"
            and action.bundle == push.bundle
        )
