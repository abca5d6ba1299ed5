"""`windvigil console`"""

import logging
import sys
from pathlib import Path
from typing import Annotated

import typer
from argon2 import PasswordHasher

from windvigil.cli.flags.broker import with_broker_options
from windvigil.errors import InputError
from windvigil.gateway.logs import start_logging
from windvigil.mqtt.settings import BrokerSettings
from windvigil_console.settings import load_settings

_SHORTEST_PASSWORD = 8


def _hash_password(wanted: bool) -> None:
    if not wanted:
        return
    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    if len(password) < _SHORTEST_PASSWORD:
        raise InputError(f"Choose a password of {_SHORTEST_PASSWORD} characters or more.")
    print(PasswordHasher().hash(password))
    raise typer.Exit


@with_broker_options
def command(
    broker: BrokerSettings,
    db: Annotated[
        str | None,
        typer.Option(
            metavar="FILE|URL",
            help="A SQLite file (windvigil-console.sqlite by default), or a postgresql:// URL.",
        ),
    ] = None,
    listen: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT", help="127.0.0.1:8080 by default. Any other host needs users."
        ),
    ] = None,
    notify: Annotated[
        list[str] | None,
        typer.Option(metavar="APPRISE_URL", help="Send alarms there (repeatable)."),
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Users, rules for notifications and more, in TOML."),
    ] = None,
    key: Annotated[
        Path | None,
        typer.Option(metavar="NAME.key", help="The key to sign orders with. Else it is read-only."),
    ] = None,
    hash_password: Annotated[
        bool,
        typer.Option(
            "--hash-password",
            callback=_hash_password,
            is_eager=True,
            help="Ask for a password, print its hash for the config file, and end.",
        ),
    ] = False,
) -> None:
    """Serve web pages of the fleet and its alarms, keep their history, and notify people."""
    settings = load_settings(config, notify or [], db=db, listen=listen, key=key)
    from windvigil_console.service import serve  # It takes a second, which --help should not.

    start_logging("info")
    for library in ("apprise", "uvicorn"):  # They know why a message or a request failed.
        logging.getLogger(library).handlers = logging.getLogger("windvigil").handlers
    # It prints a traceback on closing a connection that the server has dropped, which is no fault.
    logging.getLogger("sqlalchemy.pool").setLevel(logging.CRITICAL)
    serve(broker, settings)
