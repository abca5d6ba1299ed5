"""`windvigil rollback`"""

import re
from typing import Annotated

import typer

from windvigil.cli.flags import AsJson
from windvigil.cli.flags import orders as flags
from windvigil.cli.flags.broker import with_broker_options
from windvigil.contract.orders import Rollback
from windvigil.errors import InputError
from windvigil.fleet.outcome import await_and_report
from windvigil.fleet.snapshot import Gateway
from windvigil.mqtt.settings import BrokerSettings


@with_broker_options
def command(
    broker: BrokerSettings,
    key: flags.Key,
    site: flags.Site = "default",
    gateways: flags.Gateways = None,
    bundle: Annotated[
        str | None,
        typer.Option(metavar="ID", help="The bundle to leave. Gateways with another keep theirs."),
    ] = None,
    timeout: flags.Timeout = flags.TIMEOUT_SECONDS,
    as_json: AsJson = False,
) -> None:
    """Return gateways to their previous bundle. A second rollback changes nothing."""
    if bundle is not None and not re.fullmatch("[0-9a-f]{16}", bundle):
        raise InputError(f"--bundle {bundle!r} is not an id. `windvigil fleet` shows them.")
    with flags.dispatching(broker, key, site) as dispatcher:
        for gateway in dispatcher.targets(gateways or ()):
            dispatcher.send(gateway, Rollback(bundle=bundle or _last_pushed(gateway)))
        await_and_report(dispatcher, timeout, as_json)


def _last_pushed(gateway: Gateway) -> str | None:
    """A push that still waits is the one to call off. The will may name an outdated bundle."""
    pushes = [order.action for order in gateway.waiting() if order.action.type == "push"]
    if pushes:
        return pushes[-1].bundle
    health = gateway.health
    return health.bundle if health and health.time else None
