"""`windvigil inspect`, for data files and logs."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from windvigil.cli.flags.reading import ReadingFlags
from windvigil.errors import InputError
from windvigil.terminal import notice, print_json
from windvigil_trainer.cli.reading_options import read_options
from windvigil_trainer.reading.describing.data_files import describe_files
from windvigil_trainer.reading.describing.logs import describe_logs, kinds_of_log
from windvigil_trainer.reading.describing.printing import print_description
from windvigil_trainer.reading.notices import Notices


def command(paths: list[Path], flags: ReadingFlags, recipe: Path | None, as_json: bool) -> None:
    options = read_options(flags)
    logs = {path: kinds for path in paths if (kinds := kinds_of_log(path, options))}
    history = [path for path in paths if path not in logs]
    if recipe and not history:
        raise InputError("--write-recipe needs SCADA history, and these files are logs.")
    of_turbines = Notices()
    description: dict[str, Any] = {}
    if history:
        description = describe_files(history, options, recipe, of_turbines)
    known = tuple(turbine["turbine"] for turbine in description.get("turbines", ()))
    description |= describe_logs(logs, replace(options, known_turbines=known))
    for line in [*description.get("notices", ()), *of_turbines.lines()]:
        notice(line)
    (print_json if as_json else print_description)(description)
    if failures := description.get("failures"):
        raise InputError("\n".join(f"{f['turbine']} failed: {f['error']}" for f in failures))
