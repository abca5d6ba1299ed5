"""Which bundle runs: the choice at start, the switch to a pushed one, and the way back."""

import logging

from windvigil.bundle.archive import Bundle
from windvigil.contract.orders import Push, Rollback
from windvigil.core.predictor import Predictor
from windvigil.errors import InputError
from windvigil.gateway.extensions.interface import Host
from windvigil.gateway.orders.folder import Folder
from windvigil.gateway.orders.ledger import Kept, Ledger
from windvigil.gateway.orders.refusal import Refusal

log = logging.getLogger(__name__)

_PROBLEM = "pushed_bundle"


class ActiveBundle:
    """A file is whole on disk before the ledger names it, and stays until a later ledger commits.

    The ledger commits with the turbines' state, so a crash leaves the old pair or the new one.
    """

    def __init__(self, host: Host, ledger: Ledger) -> None:
        self._host, self._ledger = host, ledger
        self._folder = Folder(host.config.state_dir)
        self.running: Kept | None = None  # The ledger's `active`, unless that is damaged.
        self.loaded_models: list[Predictor] = []

    def choose(self, configured: Bundle | None) -> Bundle | None:
        """A pushed bundle outranks the config's, until someone puts another one in the config."""
        ledger = self._ledger
        if configured and configured.id != ledger.configured:
            ledger.configured = configured.id
            if ledger.active and ledger.active.id != configured.id:
                log.info("The config has a new bundle, which replaces %s.", ledger.active.id)
                ledger.active, ledger.previous, ledger.rolled_back = None, ledger.active, False
        for kept in filter(None, (ledger.active, ledger.previous) if ledger.active else ()):
            try:
                bundle, self.loaded_models = self._load(kept)
            except InputError as error:
                self._host.report_problem(
                    _PROBLEM, f"{kept.id} does not load, so it is not in use. Push again. {error}"
                )
            else:
                self.running = kept
                return bundle
        return configured

    def has_active(self, push: Push) -> bool:
        """As the ledger's own: one from the config, or a stand-in, could be gone at a restart."""
        bundle = self._host.bundle
        if bundle is None or self.running is None or self.running != self._ledger.active:
            return False
        return bundle.id == push.bundle and sorted(bundle.turbines) == push.turbines

    def switch_to(self, kept: Kept, copy_of_running: Kept | None) -> None:
        before = self.running or copy_of_running
        self._activate(kept)
        if before and before.id != kept.id:  # More turbines of one bundle are not a step.
            self._ledger.previous, self._ledger.rolled_back = before, False

    def roll_back(self, rollback: Rollback) -> str:
        ledger, bundle = self._ledger, self._host.bundle
        if bundle and rollback.bundle not in (None, bundle.id):
            return f"Bundle {rollback.bundle} is not active, so {bundle.id} stays."
        if bundle and ledger.rolled_back:
            return f"It has rolled back already, so {bundle.id} stays."
        if (previous := ledger.previous) is None:
            raise Refusal("no_previous", "There is no previous bundle. Push the one you want.")
        self._activate(previous)
        ledger.previous, ledger.rolled_back = None, True
        return f"Rolled back to bundle {previous.id}."

    def _activate(self, kept: Kept) -> None:
        try:
            bundle, _held_until_the_switch = self._load(kept)
            self._host.switch_bundle(bundle)
        except InputError as error:
            raise Refusal("failed", f"Bundle {kept.id} does not load. {error}") from None
        self.running = self._ledger.active = kept
        self._host.report_problem(_PROBLEM, None)

    def _load(self, kept: Kept) -> tuple[Bundle, list[Predictor]]:
        bundle, wanted = Bundle.open(self._folder.bundles / kept.file), self._host.config.turbines
        specs = [bundle.spec(t) for t in bundle.turbines if not wanted or t in wanted]
        return bundle, [Predictor(model, bundle) for spec in specs for model in spec.models()]
