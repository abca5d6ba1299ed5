"""Flags that `train`, `backtest` and `compare` share, and checks on them."""

import re
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from windvigil.bundle.archive import MANIFEST_NAME
from windvigil.bundle.parts import PART_NAME_PATTERN
from windvigil.errors import InputError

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
AddTo = Annotated[
    Path | None,
    typer.Option("--add-to", metavar="BUNDLE", help="Keep all else that this bundle holds."),
]
Jobs = Annotated[
    int | None,
    typer.Option(
        "--jobs", min=0, metavar="N", help="Work on N turbines at once; 0 for one on each core."
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Work on the Dask cluster at ADDRESS."),
]


def refuse_overwriting(inputs: Iterable[Path], **outputs: Path | None) -> None:
    """A slip on the command line must not cost the user a data file.

    That file need not be among the inputs: `--out *.csv` takes the first of them for itself.
    """
    taken = {path.resolve() for path in inputs}
    for flag, path in outputs.items():
        if path is None:
            continue
        if what := _obstacle(flag, path, taken):
            raise InputError(f"--{flag} {path} is {what}. Choose another file name.")
        taken.add(path.resolve())


def _obstacle(flag: str, path: Path, taken: set[Path]) -> str | None:
    if path.resolve() in taken:
        return "also named elsewhere in this command"
    if not path.exists():
        return None
    if not path.is_file():
        return "a folder" if path.is_dir() else "a pipe or a device"
    if path.stat().st_size == 0:  # As `mktemp` leaves it.
        return None
    if flag == "out" and not _is_bundle(path):
        return "an existing file, and not a bundle"
    if flag == "report" and not _is_page(path):
        return "an existing file, and not an HTML page"
    return None


def _is_bundle(path: Path) -> bool:
    """By its suffix too, since training again is the cure for a damaged one."""
    if path.suffix == ".wvb":
        return True
    try:
        with zipfile.ZipFile(path) as archive:
            names = set(archive.namelist())
    except zipfile.BadZipFile:
        return False
    return MANIFEST_NAME in names and all(
        re.match(PART_NAME_PATTERN, name) for name in names - {MANIFEST_NAME}
    )


def _is_page(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix in (".html", ".htm") or file.read(14).lower() == b"<!doctype html"
