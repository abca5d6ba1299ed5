"""Describes data files, one turbine in memory at a time."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from windvigil.errors import InputError
from windvigil.terminal import notice
from windvigil_trainer.describing.coverage import describe_turbine
from windvigil_trainer.describing.recipe_text import write_recipe
from windvigil_trainer.describing.suggestion import SUGGESTED, distinct_layouts, suggest_map
from windvigil_trainer.reading import History, ReadOptions, open_history
from windvigil_trainer.reading.layout import Layout

_PROGRESS_FROM_TURBINES = 5


def describe_files(
    paths: Sequence[Path], options: ReadOptions, recipe: Path | None = None
) -> dict[str, Any]:
    """An unknown export is read under a suggested map. `recipe` is where to write the map."""
    layouts = list(distinct_layouts(paths, options))
    suggestion = suggest_map(layouts)
    if suggestion:
        options = replace(options, fallback_columns=suggestion)
    if recipe and layouts:
        # Before the rows are read: the map may be where to mend what is wrong with them.
        write_recipe(recipe, list(distinct_layouts(paths, options)), options)
        notice(f"Wrote {recipe}. Check it, then pass it to `train` as --recipe.")
    history = open_history(paths, options)
    used = [share.layout for source in history.sources.values() for share in source.shares]
    maps = sorted({layout.match.map.name for layout in used})
    turbines, failures = _describe_turbines(history)
    suggested = suggestion if SUGGESTED in maps else None
    return {
        "column_maps": maps,
        "suggested_columns": suggested and suggested.model_dump(mode="json", exclude_defaults=True),
        "unused_columns": _unused(used, {name for t in turbines for name in t["signals"]}),
        "turbines": turbines,
        "failures": failures,
        "notices": history.notices,
    }


def _describe_turbines(history: History) -> tuple[list[dict[str, Any]], list[dict[str, str]]]:
    turbines, failures, total = [], [], len(history.turbines)
    for number, turbine in enumerate(history.turbines, 1):
        if total >= _PROGRESS_FROM_TURBINES and (sys.stderr.isatty() or number % 10 == 0):
            notice(f"Reading {turbine} ({number} of {total})")
        try:
            data = history.source(turbine).load()
            if data.frame.is_empty():
                raise InputError(" ".join([f"{turbine} has no usable rows.", *data.notices]))
            turbines.append(describe_turbine(data))
        except InputError as error:
            failures.append({"turbine": turbine, "error": str(error)})
    if not turbines:
        raise InputError(failures[0]["error"])
    return turbines, failures


def _unused(layouts: list[Layout], signals: set[str]) -> list[str]:
    distinct = {id(layout): layout for layout in layouts}.values()
    headers = (layout.table.headers[at] for layout in distinct for at in layout.others)
    return [header for header in dict.fromkeys(headers) if header not in signals]
