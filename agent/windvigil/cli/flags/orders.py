"""The flags that the commands which send orders share."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer
from pydantic import ValidationError

from windvigil.bundle.archive import Bundle
from windvigil.errors import InputError, explain
from windvigil.fleet.dispatch import Dispatcher
from windvigil.fleet.outcome import GatewaysFailed
from windvigil.fleet.signing import SigningKey
from windvigil.fleet.snapshot import Gateway
from windvigil.mqtt.client import BlockingClient
from windvigil.mqtt.settings import BrokerSettings

TIMEOUT_SECONDS = 30.0

Key = Annotated[Path, typer.Option("--key", metavar="NAME.key", help="The key to sign with.")]
Site = Annotated[str, typer.Option("--site", metavar="S", envvar="WINDVIGIL_SITE")]
Gateways = Annotated[
    list[str] | None,
    typer.Option("--gateway", metavar="G", help="Only this gateway (repeatable)."),
]
Turbines = Annotated[
    list[str] | None,
    typer.Option("--turbine", metavar="T", help="Send just this turbine (repeatable)."),
]
Note = Annotated[str | None, typer.Option("--note", metavar="TEXT", help="Up to 2,000 characters.")]
Timeout = Annotated[
    float,
    typer.Option("--timeout", metavar="SECONDS", min=0, help="Stop waiting after so long a lull."),
]


@contextlib.contextmanager
def checked_input() -> Iterator[None]:
    """An order that is built from flags can fail only through them."""
    try:
        yield
    except ValidationError as error:
        raise InputError(f"That is no valid order: {explain(error)}.") from None


@contextlib.contextmanager
def dispatching(
    broker: BrokerSettings, key: Path, site: str, *filters: str
) -> Iterator[Dispatcher]:
    signing_key = SigningKey(key)
    with checked_input(), BlockingClient(broker, "orders") as client:
        try:
            yield Dispatcher(client, signing_key, site, *filters)
        except GatewaysFailed:
            client.flush()  # What was to be cleared from the broker still is.
            raise


def chosen_turbines(bundle: Bundle, names: list[str] | None) -> list[str]:
    return [bundle.spec(name).turbine for name in dict.fromkeys(names or ())]


def gateways_of(dispatcher: Dispatcher, turbine: str, names: list[str] | None) -> list[Gateway]:
    """The named gateways, or else those that score the turbine."""
    return dispatcher.targets(names) if names else dispatcher.serving(turbine)
