"""A column map for an export that no map knows, guessed from its headers."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import polars as pl

from windvigil.errors import InputError
from windvigil_trainer.reading import ColumnMap, ReadOptions
from windvigil_trainer.reading.cells.numbers import parse_numbers
from windvigil_trainer.reading.cells.units import suits
from windvigil_trainer.reading.columns.column_map import Source
from windvigil_trainer.reading.columns.headers import split_unit
from windvigil_trainer.reading.columns.matching import PLAIN, choose_map, split_turbine
from windvigil_trainer.reading.columns.vocabulary import guess_signal
from windvigil_trainer.reading.layout import Layout, find_layout
from windvigil_trainer.reading.plausibility import likelier_unit
from windvigil_trainer.reading.tables.files import find_files
from windvigil_trainer.reading.tables.formats import open_tables

SUGGESTED = "suggested"


def distinct_layouts(paths: Iterable[Path], options: ReadOptions) -> Iterator[Layout]:
    """One for each set of headers. What cannot be read is reported when the history is opened."""
    seen = set()
    for file in find_files(paths):
        with suppress(InputError):
            for table in open_tables(file, options.encoding):
                if table.headers not in seen:
                    seen.add(table.headers)
                    with suppress(InputError):
                        yield find_layout(table, choose_map(table.headers, options))


def suggest_map(layouts: Iterable[Layout]) -> ColumnMap | None:
    """None if every table has a map already, or if nothing can be added to the plain names."""
    signals: dict[str, Source] = {}
    for layout in layouts:
        if layout.match.map is PLAIN:
            for signal, source in _guess_sources(layout).items():
                known = signals.setdefault(signal, source)
                if known.unit == source.unit and source.column[0] not in known.column:
                    signals[signal] = known.model_copy(
                        update={"column": known.column + source.column}
                    )
    if not set(signals) - {"status"}:
        return None
    return ColumnMap(name=SUGGESTED, signals=signals)


def _guess_sources(layout: Layout) -> dict[str, Source]:
    table = layout.table
    families: dict[tuple[str, ...], list[tuple[tuple[int, ...], int, str, str]]] = {}
    for position, header in _without_turbines(layout).items():
        name, unit = split_unit(header)
        unit = next(filter(None, [*table.units[position : position + 1], unit]), "")
        guess = guess_signal(name, unit) or guess_signal(header, "")
        if guess and header not in guess.family:  # A plain file's own signals need no map.
            families.setdefault(guess.family, []).append((guess.rank, position, header, unit))
    sources, sample = {}, table.sample()
    for family, rivals in families.items():
        free = [signal for signal in family if signal not in layout.match.signals]
        for signal, (_, position, header, unit) in zip(free, sorted(rivals), strict=False):
            if not suits(signal, unit):
                unit = _unit_of_values(signal, sample[str(position)], layout)
            sources[signal] = Source(column=(header,), unit=unit)
    return sources


def _unit_of_values(signal: str, cells: pl.Series, layout: Layout) -> str:
    """Only kelvin and watts are unmistakable. Other doubts become warnings when it is read."""
    values = parse_numbers(cells, mark=layout.decimal or "point").values.drop_nulls()
    unit = likelier_unit(signal, values.to_frame(signal)) if len(values) else None
    return unit if unit in ("K", "W") else ""


def _without_turbines(layout: Layout) -> dict[int, str]:
    """The unclaimed headers; once each, without the turbine, if every turbine has its own."""
    headers = {position: layout.table.headers[position] for position in layout.others}
    splits = {position: list(split_turbine(header)) for position, header in headers.items()}
    for pick in (0, -1):
        parts = {position: ways[pick] for position, ways in splits.items() if ways}
        turbines = {turbine for turbine, _ in parts.values()}
        names = {name: position for position, (_, name) in reversed(parts.items())}
        full_grid = len(turbines) * len(names) <= 1.5 * len(parts)
        if len(parts) > max(1, 0.6 * len(headers)) and full_grid:
            return {position: name for name, position in names.items()}
    return headers
