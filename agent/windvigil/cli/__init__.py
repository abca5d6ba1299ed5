"""The `windvigil` command. Only the command that was asked for is imported."""

import gc
import importlib
import io
import os
import sys
from typing import Annotated, Any, NamedTuple

import typer

from windvigil import __version__
from windvigil.errors import WindvigilError
from windvigil.extras import missing_extra
from windvigil.terminal import notice


class _Command(NamedTuple):
    """Its module is `<package>.cli.<name>`, with a function or a Typer app, `command`."""

    package: str
    summary: str


_AGENT, _TRAINER, _CONSOLE = "windvigil", "windvigil_trainer", "windvigil_console"
_COMMANDS = {
    "demo": _Command(_TRAINER, "Train, score over MQTT and alarm, on an embedded broker."),
    "simulate": _Command(_TRAINER, "Write simulated SCADA files to practise on."),
    "inspect": _Command(_AGENT, "Describe a data file or a bundle."),
    "train": _Command(_TRAINER, "Fit models and limits on SCADA history and write a bundle."),
    "backtest": _Command(_TRAINER, "Run a bundle over history, exactly as the agent would."),
    "compare": _Command(_TRAINER, "Fit linear, XGBoost and LSTM models side by side."),
    "run": _Command(_AGENT, "Run the agent."),
    "replay": _Command(_TRAINER, "Publish history as a SCADA gateway would."),
    "watch": _Command(_AGENT, "Show events as they come."),
    "status": _Command(_AGENT, "Show one gateway's state."),
    "keygen": _Command(_AGENT, "Make a key pair for signing bundles and commands."),
    "sign": _Command(_AGENT, "Sign a bundle for a site without a link."),
    "install": _Command(_AGENT, "Install a signed bundle from a file."),
    "push": _Command(_AGENT, "Deliver a bundle to gateways."),
    "rollback": _Command(_AGENT, "Return gateways to their previous bundle."),
    "ack": _Command(_AGENT, "Acknowledge an alarm."),
    "maintenance": _Command(_AGENT, "Mute a turbine or component, or mark one replaced."),
    "console": _Command(
        _CONSOLE, "Serve web pages of the fleet and its alarms, and notify people."
    ),
    "fleet": _Command(_AGENT, "Show every gateway and standing alarm."),
    "feedback": _Command(_AGENT, "Export verdicts and replacements as an event log."),
    "risk": _Command(_TRAINER, "Forecast abnormal status."),
    "blade": _Command(_TRAINER, "Detect blade cracks from vibration records."),
}


def main() -> None:
    # Imports and batches of rows make many objects and few cycles. Looking less often saves time.
    gc.set_threshold(100_000)
    # Pydantic would search every installed package for plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "true")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A C locale has no °.
    asked = sys.argv[1] if len(sys.argv) > 1 else ""
    try:
        _build_app(asked)(prog_name="windvigil")
    except ModuleNotFoundError as error:
        advice = missing_extra(error, asked)
        if advice is None:
            raise
        _fail(advice)
    except WindvigilError as error:
        _fail(error)
    except KeyboardInterrupt:  # While a command is still being imported; later, typer does this.
        sys.exit(130)
    except BrokenPipeError:
        # The reader left, as `head` does. Python would complain again on flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _fail(WindvigilError(f"{place}{error.strerror or error}."))


def load_command(package: str, name: str) -> Any:
    return importlib.import_module(f"{package}.cli.{name}").command


def _fail(error: WindvigilError) -> None:
    notice(f"windvigil: {error}")
    sys.exit(error.exit_status)


def _build_app(asked: str) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_windvigil)
    if asked not in _COMMANDS:
        for name, listed in _COMMANDS.items():
            app.command(name, short_help=listed.summary)(lambda: None)
        return app
    command = load_command(_COMMANDS[asked].package, asked)
    if isinstance(command, typer.Typer):
        app.add_typer(command, name=asked)
    else:
        app.command(asked)(command)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"windvigil {__version__}")
        raise typer.Exit


def _windvigil(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Early warning of failing wind turbine parts, from SCADA data."""
