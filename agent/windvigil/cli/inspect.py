"""`windvigil inspect`. Bundles need only the base install; data files need the trainer."""

from pathlib import Path
from typing import Annotated, Any

import typer

from windvigil.bundle.archive import Bundle
from windvigil.bundle.describe import describe_bundle, is_bundle, print_bundle
from windvigil.cli.flags.reading import ReadingFlags, with_reading_flags
from windvigil.errors import InputError
from windvigil.terminal import notice, print_json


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
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")] = False,
    *,
    reading: ReadingFlags,
) -> None:
    """Show what windvigil makes of data files, logs or a bundle."""
    for path in files:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder.")
    bundles = [path for path in files if path.is_file() and is_bundle(path)]
    if not bundles:
        _inspect_data(files, reading, write_recipe, as_json)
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


def _inspect_data(
    paths: list[Path], flags: ReadingFlags, recipe: Path | None, as_json: bool
) -> None:
    from windvigil_trainer.cli.reading_options import read_options
    from windvigil_trainer.reading.describing.data_files import describe_files
    from windvigil_trainer.reading.describing.logs import describe_logs, kind_of_log
    from windvigil_trainer.reading.describing.printing import print_description

    options = read_options(flags)
    logs = {path: kind for path in paths if (kind := kind_of_log(path, options))}
    history = [path for path in paths if path not in logs]
    if recipe and not history:
        raise InputError("--write-recipe needs SCADA history, and these files are logs.")
    description: dict[str, Any] = describe_files(history, options, recipe) if history else {}
    description |= describe_logs(logs, options)
    of_turbines = [line for t in description.get("turbines", ()) for line in t["notices"]]
    for line in dict.fromkeys([*description.get("notices", ()), *of_turbines]):
        notice(line)
    (print_json if as_json else print_description)(description)
    if failures := description.get("failures"):
        raise InputError("\n".join(f"{f['turbine']} failed: {f['error']}" for f in failures))
