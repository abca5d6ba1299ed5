"""Flags that `train`, `backtest` and `compare` share, and what is read for them."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from windvigil.errors import InputError
from windvigil.terminal import notice
from windvigil_trainer.reading import LogEntry, ReadOptions, Stop, read_event_log

From = Annotated[
    str | None, typer.Option("--from", metavar="TIME", help="The first time, inclusive.")
]
Until = Annotated[
    str | None, typer.Option("--until", metavar="TIME", help="The last time, exclusive.")
]
EventLogs = Annotated[
    list[Path] | None,
    typer.Option("--events", metavar="LOG", help="A log of failures and replacements."),
]
Report = Annotated[
    Path | None, typer.Option("--report", metavar="HTML", help="Write a self-contained report.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]

Entry = TypeVar("Entry", LogEntry, Stop)


def read_event_logs(paths: Sequence[Path] | None, reading: ReadOptions) -> list[LogEntry]:
    return list(dict.fromkeys(e for path in paths or () for e in read_event_log(path, reading)))


def by_turbine(entries: Sequence[Entry], turbines: Iterable[str]) -> dict[str, tuple[Entry, ...]]:
    grouped: dict[str, list[Entry]] = {}
    for entry in entries:
        grouped.setdefault(entry.turbine.casefold(), []).append(entry)
    own = {turbine: tuple(grouped.get(turbine.casefold(), ())) for turbine in turbines}
    if entries and not any(own.values()):
        notice(
            f"The log names none of the turbines in the data (it has {entries[0].turbine!r}), "
            "so it has no effect. Use the same names in both."
        )
    return own


def refuse_overwriting(inputs: Iterable[Path], **outputs: Path | None) -> None:
    """A slip on the command line must not cost the user a data file."""
    taken = {path.resolve() for path in inputs}
    for flag, path in outputs.items():
        if path is None:
            continue
        if path.resolve() in taken or path.is_dir():
            what = "a folder" if path.is_dir() else "also named elsewhere in this command"
            raise InputError(f"--{flag} {path} is {what}. Choose another file name.")
        taken.add(path.resolve())
