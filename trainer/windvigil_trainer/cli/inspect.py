"""`windvigil inspect`, for data files and logs."""

from pathlib import Path
from typing import Any

from windvigil.cli.flags.reading import ReadingFlags
from windvigil.errors import InputError
from windvigil.terminal import notice, print_json
from windvigil_trainer.cli.reading_options import read_options
from windvigil_trainer.reading.describing.data_files import describe_files
from windvigil_trainer.reading.describing.logs import describe_logs, kind_of_log
from windvigil_trainer.reading.describing.printing import print_description


def command(paths: list[Path], flags: ReadingFlags, recipe: Path | None, as_json: bool) -> None:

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
