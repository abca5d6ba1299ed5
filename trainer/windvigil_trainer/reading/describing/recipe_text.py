"""Writes the map under which files were read as a recipe for the user to edit."""

import json
import re
from collections.abc import Sequence
from pathlib import Path

from windvigil.errors import InputError
from windvigil.signals import SIGNALS
from windvigil.terminal import printable
from windvigil_trainer.reading import ReadOptions
from windvigil_trainer.reading.columns.column_map import Source
from windvigil_trainer.reading.columns.matching import PLAIN
from windvigil_trainer.reading.describing.suggestion import Doubt
from windvigil_trainer.reading.layout import Layout

_MOST_UNUSED = 400
_INTRODUCTION = """\
# Check each line against your turbine's documentation, then:
#   windvigil train FILE... --recipe THIS_FILE --out farm.wvb
# Other commands take it as --columns THIS_FILE.
extends = "default"
"""


def write_recipe(
    path: Path, layouts: Sequence[Layout], options: ReadOptions, doubts: Sequence[Doubt]
) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(recipe_text(layouts, options, doubts))
    except FileExistsError:
        raise InputError(f"{path} exists and may hold your edits. Choose another name.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def recipe_text(layouts: Sequence[Layout], options: ReadOptions, doubts: Sequence[Doubt]) -> str:
    main = max(layouts, key=lambda layout: (len(layout.match.signals), len(layout.others)))
    headers, columns = main.table.headers, main.match.map
    positions = {"time": main.time, "time_of_day": main.time_of_day, "turbine": main.turbine}
    settings = columns.model_dump(
        exclude_defaults=True,
        exclude={"name", "recognised_by", "partial", "other_temperatures", "signals"},
    )
    settings |= {
        field: headers[at] for field, at in positions.items() if at is not None and headers[at]
    }
    settings |= {"timezone": options.timezone} if options.timezone else {}
    settings |= {"date_order": options.date_order} if options.date_order else {}
    lines = [_INTRODUCTION, "[columns]"]
    lines += [f"{field} = {_toml(value)}" for field, value in settings.items() if value]
    if "timezone" not in settings:
        lines.append('# timezone = "Europe/Paris"  # For times that name no zone.')
    sources = _sources([layout for layout in layouts if layout.match.map in (columns, PLAIN)])
    lines += ["", "[columns.signals]", '# With a unit: power = { column = "P", unit = "MW" }']
    for signal in dict.fromkeys([*SIGNALS, *sources]):
        line = f"{signal} = {_source(sources[signal])}" if signal in sources else f'# {signal} = ""'
        lines.append(line)
        lines += [
            f"#   Perhaps {printable(_toml(doubt.column))}, but {printable(doubt.reason)}."
            for doubt in doubts
            if signal in doubt.candidates
        ]
    if main.others:
        lines += ["", "# Numeric columns that are not used:"]
        lines += [f"#   {printable(headers[at])}" for at in main.others[:_MOST_UNUSED]]
    return "\n".join(lines) + "\n"


def _sources(layouts: Sequence[Layout]) -> dict[str, Source]:
    """Each signal's source, with only the headers that the files have."""
    sources: dict[str, Source] = {}
    for layout in layouts:
        for own in (layout.match.shared, *layout.match.by_turbine.values()):
            for signal, column in own.items():
                known = sources.get(
                    signal, column.source.model_copy(update={"column": (), "otherwise": None})
                )
                patterns = [name for name in column.source.column if "{turbine}" in name]
                names = dict.fromkeys([*known.column, *(patterns or [column.header])])
                sources[signal] = known.model_copy(update={"column": tuple(names)})
    return sources


def _source(source: Source) -> str:
    fields = source.model_dump(exclude_defaults=True)
    if len(source.column) == 1:
        fields["column"] = source.column[0]
    if len(fields) == 1:
        return _toml(fields["column"])
    return "{ " + ", ".join(f"{name} = {_toml(value)}" for name, value in fields.items()) + " }"


def _toml(value: object) -> str:
    """JSON's strings, numbers and lists are TOML's, except that TOML forbids a bare DEL."""
    if isinstance(value, dict):
        pairs = (f"{_toml(name)} = {_toml(each)}" for name, each in value.items())
        return "{ " + ", ".join(pairs) + " }"
    return re.sub("\x7f", r"\\u007f", json.dumps(value, ensure_ascii=False))
