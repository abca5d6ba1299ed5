"""`windvigil fleet`"""

from typing import Annotated

import typer

from windvigil.cli.flags import AsJson
from windvigil.cli.flags import orders as flags
from windvigil.cli.flags.broker import with_broker_options
from windvigil.errors import InputError
from windvigil.fleet.dispatch import forget_gateway
from windvigil.fleet.overview import describe_fleet, print_fleet
from windvigil.fleet.survey import PartialView, survey_fleet
from windvigil.mqtt.client import BlockingClient
from windvigil.mqtt.settings import BrokerSettings
from windvigil.terminal import notice, print_json


@with_broker_options
def command(
    broker: BrokerSettings,
    site: Annotated[str | None, typer.Option(metavar="S", help="Only this site.")] = None,
    gateways: flags.Gateways = None,
    forget: Annotated[
        str | None,
        typer.Option(metavar="G", help="First remove the orders for this unknown gateway."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show every gateway and every standing alarm, worst first. Exits 1 if some may be missing."""
    if (forget or gateways) and not site:
        raise InputError(f"{'--forget' if forget else '--gateway'} needs the gateway's --site.")
    with BlockingClient(broker, "fleet") as client:
        if forget and site:
            notice(f"Orders removed for {site}/{forget}: {forget_gateway(client, site, forget)}.")
            client.flush()
        fleet = describe_fleet(survey_fleet(client, site, gateways or ()))
    if not fleet["gateways"] and fleet["complete"]:
        notice(f"No gateway has reported to {broker.url}. Check --site and the broker's ACL.")
    if as_json:
        print_json(fleet)
    elif fleet["gateways"] or fleet["alarms"]:
        print_fleet(fleet)
    if fleet["gaps"]:
        raise PartialView(fleet["gaps"])
