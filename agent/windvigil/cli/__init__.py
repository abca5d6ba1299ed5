"""The `windvigil` command. Only the command that was asked for is imported."""

import gc
import importlib
import io
import os
import sys
from typing import Annotated, Any

import typer

from windvigil import __version__
from windvigil.cli.commands import COMMANDS
from windvigil.cli.help_text import CommandsByUser, complete_help
from windvigil.errors import WindvigilError
from windvigil.extras import missing_extra
from windvigil.terminal import notice

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main() -> None:
    # Imports and batches of rows make many objects and few cycles. Looking less often saves time.
    gc.set_threshold(100_000)
    # Pydantic would search every installed package for plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "true")
    # Our matrices are small, and work is spread by process. A pool of BLAS threads only spins
    # while it waits, which makes a busy machine many times slower. Read when numpy is imported.
    for variable in _BLAS_THREADS:
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A C locale has no °.
    asked = next((word for word in sys.argv[1:] if word != "--"), "")
    try:
        build_command_line(asked)(prog_name="windvigil")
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


def build_command_line(asked: str) -> Any:
    """Click's root command. It can run only the command that was asked for."""
    app = typer.Typer(
        cls=CommandsByUser, add_completion=False, no_args_is_help=True, rich_markup_mode=None
    )
    app.callback()(_windvigil)
    if asked not in COMMANDS:
        for name in COMMANDS:  # So that a mistyped name gets a suggestion.
            app.command(name)(lambda: None)
        return typer.main.get_command(app)
    command = load_command(COMMANDS[asked].package, asked)
    if isinstance(command, typer.Typer):
        app.add_typer(command, name=asked)
    else:
        app.command(asked)(command)
    root: Any = typer.main.get_command(app)
    complete_help(root.commands[asked], asked)
    return root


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
