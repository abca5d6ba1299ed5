"""The broker flags that every command-line tool shares."""

import functools
import inspect
import os
from collections.abc import Callable
from typing import Annotated, Any

import typer
from pydantic import ValidationError

from windvigil.errors import InputError, explain
from windvigil.mqtt.settings import BrokerSettings

_FLAGS = {
    "url": ("--broker", "URL", "mqtt://host:port, mqtts:// for TLS, or ws[s]://host:port/path."),
    "username": ("--username", "NAME", "Log in to the broker as this user."),
    "password_file": (
        "--password-file",
        "FILE",
        "A file holding the password; or set WINDVIGIL_BROKER_PASSWORD.",
    ),
    "ca_file": ("--ca-file", "FILE", "The CA that signed the broker's certificate."),
    "cert_file": ("--cert-file", "FILE", "A client certificate, in PEM."),
    "key_file": ("--key-file", "FILE", "The client certificate's key."),
    "strict_certificates": (
        "--strict-certificates",
        "BOOL",
        "false accepts a CA that Python 3.13 rejects for its form.",
    ),
    "mqtt_version": ("--mqtt-version", "VERSION", "3.1.1 (the default) or 5."),
}


def with_broker_options(command: Callable[..., None]) -> Callable[..., None]:
    """Turns a command's `broker: BrokerSettings` parameter into the flags that describe one."""

    @functools.wraps(command)
    def with_settings(**arguments: Any) -> None:
        given = {key: arguments.pop(f"broker_{key}") for key in _FLAGS}
        if not given["password_file"]:
            given["password"] = os.environ.get("WINDVIGIL_BROKER_PASSWORD") or None
        try:
            broker = BrokerSettings.model_validate(
                {k: v for k, v in given.items() if v is not None}
            )
        except ValidationError as error:
            raise InputError(f"--broker: {explain(error)}.") from None
        command(broker=broker, **arguments)

    own = inspect.signature(command, eval_str=True).parameters.values()
    parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in own if one.name != "broker"]
    parameters += map(_parameter, _FLAGS)
    with_settings.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_settings.__annotations__ = {one.name: one.annotation for one in parameters}
    return with_settings


def _parameter(key: str) -> inspect.Parameter:
    flag, metavar, text = _FLAGS[key]
    required = key == "url"
    variable = "WINDVIGIL_BROKER" if required else f"WINDVIGIL_BROKER_{key.upper()}"
    option = typer.Option(flag, metavar=metavar, help=text, envvar=variable)
    return inspect.Parameter(
        f"broker_{key}",
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if required else None,
        annotation=Annotated[str, option] if required else Annotated[str | None, option],
    )
