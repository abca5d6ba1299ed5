"""`windvigil push`"""

from pathlib import Path
from typing import Annotated

import typer

from windvigil.bundle.archive import Bundle
from windvigil.cli.flags import AsJson
from windvigil.cli.flags import orders as flags
from windvigil.cli.flags.broker import with_broker_options
from windvigil.contract.orders import MOST_CHUNK_BYTES
from windvigil.errors import InputError
from windvigil.fleet.outcome import await_and_report
from windvigil.fleet.pushing import push_bundle
from windvigil.fleet.signing import CHUNK_BYTES
from windvigil.mqtt.settings import BrokerSettings


@with_broker_options
def command(
    path: Annotated[Path, typer.Argument(metavar="BUNDLE")],
    broker: BrokerSettings,
    key: flags.Key,
    site: flags.Site = "default",
    gateways: flags.Gateways = None,
    turbines: flags.Turbines = None,
    all_turbines: Annotated[
        bool, typer.Option("--all-turbines", help="Send every gateway the whole bundle.")
    ] = False,
    chunk_kb: Annotated[
        int,
        typer.Option(
            metavar="KB", min=1, max=MOST_CHUNK_BYTES // 1000, help="The size of a message."
        ),
    ] = CHUNK_BYTES // 1000,
    timeout: flags.Timeout = flags.TIMEOUT_SECONDS,
    as_json: AsJson = False,
) -> None:
    """Sign a bundle and deliver it to a site's gateways. Exits 0 only when it is active on all."""
    if turbines and all_turbines:
        raise InputError("--turbine and --all-turbines contradict each other. Give one.")
    with Bundle.open(path) as bundle:
        bundle.check_hashes()
        chosen = bundle.turbines if all_turbines else flags.chosen_turbines(bundle, turbines)
        with flags.dispatching(broker, key, site) as dispatcher:
            push_bundle(dispatcher, bundle, gateways or (), chosen, chunk_kb * 1000)
            await_and_report(dispatcher, timeout, as_json)
