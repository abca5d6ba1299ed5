"""Describes data files, one turbine in memory at a time."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from windvigil.errors import InputError
from windvigil.terminal import notice
from windvigil_trainer.reading import History, ReadOptions, open_history
from windvigil_trainer.reading.describing.coverage import describe_turbine
from windvigil_trainer.reading.describing.recipe_text import write_recipe
from windvigil_trainer.reading.describing.suggestion import (
    SUGGESTED,
    Doubt,
    Suggestion,
    distinct_layouts,
    suggest_map,
)
from windvigil_trainer.reading.layout import Layout, UnknownExportError
from windvigil_trainer.reading.notices import Notices, listed, quoted

_PROGRESS_FROM_TURBINES = 5


def describe_files(
    paths: Sequence[Path],
    options: ReadOptions,
    recipe: Path | None = None,
    notices: Notices | None = None,
) -> dict[str, Any]:
    """An unknown export is read under a suggested map. `recipe` is where to write the map.

    `notices` gathers those of all the turbines.
    """
    layouts = list(distinct_layouts(paths, options))
    suggestion = suggest_map(layouts, options)
    if suggestion.map:
        options = replace(options, columns=None, fallback_columns=suggestion.map)
    if recipe and layouts:
        # Before the rows are read: the map may be where to mend what is wrong with them.
        write_recipe(recipe, list(distinct_layouts(paths, options)), options, suggestion.doubts)
        notice(f"Wrote {recipe}. Check it, then pass it to `train` as --recipe.")
    try:
        history = open_history(paths, options)
    except UnknownExportError:
        if options.settings.signals or not layouts:
            raise
        if not recipe:
            raise _nothing_to_suggest(layouts[0], suggestion.doubts) from None
        blank = f"No header suggests a signal, so the signals in {recipe} are for you to fill in."
        return _description(layouts, suggestion, [], [], [blank])
    used = [share.layout for source in history.sources.values() for share in source.shares]
    return _description(used, suggestion, *_describe_turbines(history, notices), history.notices)


def _description(
    layouts: list[Layout],
    suggestion: Suggestion,
    turbines: list[dict[str, Any]],
    failures: list[dict[str, str]],
    notices: list[str],
) -> dict[str, Any]:
    maps = sorted({layout.match.map.name for layout in layouts})
    suggested = suggestion.map if SUGGESTED in maps else None
    return {
        "column_maps": maps,
        "suggested_columns": suggested and suggested.model_dump(mode="json", exclude_defaults=True),
        "doubtful_columns": [
            d._asdict() | {"candidates": list(d.candidates)} for d in suggestion.doubts
        ],
        "unused_columns": _unused(layouts, {name for t in turbines for name in t["signals"]}),
        "turbines": turbines,
        "failures": failures,
        "notices": notices,
    }


def _nothing_to_suggest(layout: Layout, doubts: list[Doubt]) -> InputError:
    headers = listed([quoted(header) for header in layout.table.headers if header])
    return InputError(
        f"{layout.table.label}: none of the columns {headers} suggests a signal. "
        + "".join(
            f"{quoted(d.column)} was not taken for {' or '.join(d.candidates)}: {d.reason}. "
            for d in doubts[:5]
        )
        + "Add --write-recipe FILE to get a column map to fill in. If the file has a row for each "
        "tag and value, name those columns as `tag` and `value` in the map."
    )


def _describe_turbines(
    history: History, notices: Notices | None
) -> tuple[list[dict[str, Any]], list[dict[str, str]]]:
    turbines, failures, total = [], [], len(history.turbines)
    for number, turbine in enumerate(history.turbines, 1):
        if total >= _PROGRESS_FROM_TURBINES and (sys.stderr.isatty() or number % 10 == 0):
            notice(f"Reading {turbine} ({number} of {total})")
        try:
            data = history.source(turbine).load(notices=notices)
            if data.frame.is_empty():
                raise InputError(" ".join([f"{turbine} has no usable rows.", *data.notices]))
            named_by = list(dict.fromkeys(s.named_by for s in history.source(turbine).shares))
            turbines.append(describe_turbine(data) | {"named_by": named_by})
        except InputError as error:
            failures.append({"turbine": turbine, "error": str(error)})
    if not turbines:
        raise InputError(failures[0]["error"])
    return turbines, failures


def _unused(layouts: list[Layout], signals: set[str]) -> list[str]:
    distinct = {id(layout): layout for layout in layouts}.values()
    headers = (layout.table.headers[at] for layout in distinct for at in layout.others)
    return [header for header in dict.fromkeys(headers) if header not in signals]
