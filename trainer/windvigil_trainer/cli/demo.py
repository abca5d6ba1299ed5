"""`windvigil demo`"""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from windvigil.cli.flags.reading import ReadingFlags, with_reading_flags
from windvigil.errors import InputError
from windvigil.times import parse_time_flag
from windvigil_trainer.cli.reading_options import read_options
from windvigil_trainer.demo.processes import unwind_on_signals
from windvigil_trainer.demo.scenario import from_files, simulated
from windvigil_trainer.demo.tour import Tour


@with_reading_flags
def command(
    data: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Your SCADA history, in place of a simulated farm."),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Gets the report, the bundle and the agent's log.")
    ] = Path("demo-output"),
    split: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="With --data: train before this time, watch from it."),
    ] = None,
    events: Annotated[
        Path | None,
        typer.Option(metavar="LOG", help="With --data: a failure log to score the alarms against."),
    ] = None,
    console: Annotated[
        bool,
        typer.Option("--console", help="End in the web console, which runs until Ctrl-C."),
    ] = False,
    *,
    reading: ReadingFlags,
) -> None:
    """Train, push the bundle to a real agent, replay history over MQTT and show the alarms.

    It runs on a broker of its own on 127.0.0.1, and fails unless the events on the wire equal
    those of a backtest. With --console it leaves the agent and the web console running instead.
    """
    if not data and (split or events or reading != ReadingFlags()):
        raise InputError("Those flags describe your own files. Add --data FILE, or leave them out.")
    unwind_on_signals()
    start = parse_time_flag("--split", split)
    own = from_files(data, reading, read_options(reading), start, events) if data else None
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"--out {out} cannot be made a folder ({error.strerror}). Choose another."
        ) from None
    with tempfile.TemporaryDirectory(prefix="windvigil-demo-") as scratch:
        if console:
            from windvigil_trainer.demo.console import ConsoleTour, until_now  # Another extra.

            ConsoleTour(own or until_now(simulated(out)), out, Path(scratch)).run()
        else:
            Tour(own or simulated(out), out, Path(scratch)).run()
