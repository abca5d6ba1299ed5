"""`windvigil inspect`. Bundles need only the base install; data files need the trainer."""

from pathlib import Path
from typing import Annotated

import typer

from windvigil.bundle.archive import Bundle
from windvigil.bundle.describe import describe_bundle, is_bundle, print_bundle
from windvigil.cli import load_command
from windvigil.cli.flags import AsJson
from windvigil.cli.flags.reading import ReadingFlags, with_reading_flags
from windvigil.errors import InputError
from windvigil.terminal import print_json


@with_reading_flags
def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            show_default=False,
            help="SCADA files, archives or folders; failure or status logs; or a bundle.",
        ),
    ],
    write_recipe: Annotated[
        Path | None,
        typer.Option(
            "--write-recipe", metavar="FILE", help="Save the column map as a recipe to edit."
        ),
    ] = None,
    as_json: AsJson = False,
    *,
    reading: ReadingFlags,
) -> None:
    """Show what windvigil makes of data files, logs or a bundle."""
    for path in files:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder.")
    bundles = [path for path in files if path.is_file() and is_bundle(path)]
    if not bundles:
        load_command("windvigil_trainer", "inspect")(files, reading, write_recipe, as_json)
    elif len(bundles) < len(files) or write_recipe:
        raise InputError(f"{bundles[0]} is a bundle. Inspect it apart from data and its flags.")
    else:
        _inspect_bundles(bundles, as_json)


def _inspect_bundles(paths: list[Path], as_json: bool) -> None:
    descriptions = [describe_bundle(Bundle.open(path)) for path in paths]
    if as_json:
        print_json(descriptions[0] if len(paths) == 1 else {"bundles": descriptions})
        return
    for number, description in enumerate(descriptions):
        if number:
            print()
        print_bundle(description)
