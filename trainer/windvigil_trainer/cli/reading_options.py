"""The flags of every command that reads data files.

@reads_files
def command(files: DataFiles, ..., *, reading: ReadOptions) -> None:
"""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from windvigil.cli.flags.reading import ReadingFlags, with_reading_flags
from windvigil_trainer.reading import ReadOptions, load_column_map
from windvigil_trainer.reading.tables.decoding import check_encoding
from windvigil_trainer.reading.timing import require_zone

DataFiles = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...",
        show_default=False,
        help="SCADA history: CSV, TSV, Parquet or xlsx files, gzip or zip archives, or folders.",
    ),
]
StatusLogs = Annotated[
    list[Path] | None,
    typer.Option(
        "--status-log", metavar="FILE", help="A status log, whose stops are kept out of training."
    ),
]


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the reading flags, in place of its parameter `reading: ReadOptions`."""
    return with_reading_flags(command, read_options)


def read_options(flags: ReadingFlags) -> ReadOptions:
    if flags.timezone is not None:
        require_zone(flags.timezone)
    return ReadOptions(
        columns=load_column_map(flags.columns) if flags.columns else None,
        timezone=flags.timezone,
        date_order=flags.date_order.value if flags.date_order else None,
        turbines=tuple(flags.turbine or ()),
        encoding=check_encoding(flags.encoding) if flags.encoding else None,
        decimal=flags.decimal.value if flags.decimal else None,
    )
