"""`run --check`: tries what the agent needs, and changes nothing. Safe beside a running one."""

import contextlib
import os
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from windvigil.bundle.archive import Bundle
from windvigil.contract.topics import ROOT
from windvigil.detectors.turbine import TurbineScorer
from windvigil.errors import InputError, WindvigilError
from windvigil.gateway.blade.extension import check_spool
from windvigil.gateway.check.brokers import (
    check_scada_broker,
    check_upstream_broker,
    visiting_client,
)
from windvigil.gateway.check.finding import Finding
from windvigil.gateway.config import Config
from windvigil.gateway.orders.folder import Folder
from windvigil.gateway.orders.ledger import Ledger
from windvigil.gateway.orders.trust import TrustedKeys
from windvigil.ingest.intake import Intake
from windvigil.ingest.mapping import TurbineInputs
from windvigil.mqtt.client import BrokerError
from windvigil.store.database import FILE_NAME, Database

if TYPE_CHECKING:
    from windvigil.ingest.survey import Survey


class Check:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._turbines: dict[str, TurbineInputs] = {}

    def run(self) -> list[Finding]:
        config = self._config
        steps: dict[str, Callable[[], Iterable[Finding]]] = {
            "config": lambda: [Finding("config", self._check_config())],
            "bundle": lambda: [Finding("bundle", self._check_bundle())],
            "state": lambda: [Finding("state", self._check_state())],
            "broker": lambda: check_scada_broker(config),
            "upstream": lambda: check_upstream_broker(config, list(self._turbines)),
        }
        findings: list[Finding] = []
        for part, step in steps.items():
            try:
                findings += list(step())
            except WindvigilError as error:
                findings.append(Finding(part, str(error), error.exit_status))
        return findings

    def listen(self, seconds: float) -> "Survey":
        from windvigil.ingest.survey import Survey

        survey = Survey(self._config.subscriptions, self._turbines)
        with visiting_client(self._config.broker) as client:
            try:
                client.subscribe("#")  # So that a wrong topic pattern shows what is there.
            except BrokerError:
                client.subscribe(*survey.topic_filters)
            deadline = time.monotonic() + seconds
            while (left := deadline - time.monotonic()) > 0:
                if (message := client.receive(left)) and not message.topic.startswith(ROOT):
                    survey.feed(*message, time.time())
                    for topic, payload in survey.take_requests():
                        client.publish(topic, payload, qos=0)
        return survey

    def _check_config(self) -> str:
        config = self._config
        Intake(config.subscriptions, {})  # Imports the decoders, of which some need an extra.
        TrustedKeys(config.trust)
        check_spool(config)
        return f"gateway {config.gateway} of site {config.site}; trusted keys: {len(config.trust)}"

    def _check_bundle(self) -> str:
        config = self._config
        path = _pushed_bundle(config) or config.bundle
        if path is None:
            if not config.trust:
                raise InputError("Nothing would be scored. Set bundle, or trust a key to push one.")
            return "none yet; the agent will wait for a push"
        with Bundle.open(path) as bundle:
            bundle.check_hashes()
            names = config.turbines or bundle.turbines
            for name in names:
                spec = TurbineScorer.load(bundle, name).spec
                self._turbines[name] = TurbineInputs.of(spec)
            return f"{bundle.id} loads; turbines: {len(names)}"

    def _check_state(self) -> str:
        folder = self._config.state_dir.absolute()
        nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))  # noqa: PTH110
        if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"{nearest} is not a directory that this user can write.")
        if not (folder / FILE_NAME).exists():
            return f"{folder} is new"
        with contextlib.closing(Database(folder, read_only=True)) as database:
            database.check()
        return f"{folder} opens"


def _pushed_bundle(config: Config) -> Path | None:
    """The one that the agent would choose over the config's, if any."""
    folder = Folder(config.state_dir)
    try:
        ledger = Ledger.model_validate_json(folder.ledger_copy.read_bytes())
    except (OSError, ValueError):
        return None
    with contextlib.suppress(InputError):
        if config.bundle:
            with Bundle.open(config.bundle) as configured:
                if configured.id != ledger.configured:
                    return None
    return folder.bundles / ledger.active.file if ledger.active else None
