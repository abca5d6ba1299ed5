"""Each turbine's share of a table: its rows, or its columns."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import polars as pl

from windvigil.errors import InputError
from windvigil_trainer.reading.cells.stamps import as_text
from windvigil_trainer.reading.columns.matching import Columns
from windvigil_trainer.reading.layout import Layout
from windvigil_trainer.reading.spill import Spill
from windvigil_trainer.reading.tables.table import SURPLUS
from windvigil_trainer.reading.turbine_names import (
    NameGuess,
    name_in_path,
    name_in_preamble,
    name_key,
    turbine_names,
)


@dataclass(frozen=True, slots=True)
class Share:
    """`spellings` are the turbine column's values that mean this turbine; None takes every row.

    `guess` is set when only the file's name says whose rows these are.
    """

    turbine: str
    layout: Layout
    columns: Columns
    spellings: tuple[str, ...] | None = None
    guess: NameGuess | None = None
    spill: Spill | None = field(default=None, repr=False)

    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        layout = self.layout
        if self.spill and self.spill.path.exists():
            yield from self.spill.batches(columns)
        elif self.spellings is None or layout.turbine is None:
            yield from layout.table.batches(columns)
        else:
            for batch in layout.table.batches([*columns, layout.turbine]):
                yield batch.filter(turbine_names(batch[str(layout.turbine)]).is_in(self.spellings))


@dataclass(frozen=True, slots=True)
class Census:
    """`fault` is damage met on the way; `nameless`, the rows whose turbine cell is blank."""

    shares: list[Share]
    fault: InputError | None = None
    nameless: int = 0


def take_census(layout: Layout) -> Census:
    """Finds the table's turbines. A table without rows has none."""
    table, match = layout.table, layout.match
    if layout.turbine is None:
        rows, fault = Counter({"": 1}) if _has_rows(layout) else Counter[str](), None
    else:
        rows, fault = _count_rows(layout, layout.turbine)
    if not rows:
        return Census([], fault)
    if match.by_turbine:
        own = match.by_turbine.items()
        return Census([Share(name, layout, match.shared | columns) for name, columns in own])
    nameless = rows.pop("", 0)
    spellings: dict[str, list[str]] = {}
    for name, _ in rows.most_common():
        spellings.setdefault(name_key(name), []).append(name)
    if len(spellings) > 1:
        shares = [Share(s[0], layout, match.shared, tuple(s)) for s in spellings.values()]
        return Census(shares, fault, nameless)
    # Some exports name their one turbine only in the first row.
    if stated := next(iter(spellings.values()))[0] if spellings else name_in_preamble(table):
        return Census([Share(stated, layout, match.shared)], fault)
    guess = name_in_path(table.file, table.sheet, match.map.turbine_in_file_name)
    return Census([Share(guess.name, layout, match.shared, guess=guess)], fault)


def _has_rows(layout: Layout) -> bool:
    try:
        batches = layout.table.batches([layout.time])
        return any((as_text(batch[str(layout.time)]) != "").any() for batch in batches)
    except InputError:
        return True  # Loading reports the damage, under the turbine's name.


def _count_rows(layout: Layout, turbine: int) -> tuple[Counter[str], InputError | None]:
    rows: Counter[str] = Counter()
    try:
        for batch in layout.table.batches([turbine, layout.time]):
            time = batch[str(layout.time)]
            # "Total" and a repeated header stand in the turbine column too, but have no time.
            dated = time.str.contains(r"\d") if time.dtype == pl.String else time.is_not_null()
            names = turbine_names(batch[str(turbine)].filter(dated & (batch[SURPLUS] == 0)))
            rows.update(dict(names.value_counts().sort(names.name).iter_rows()))
            if not rows and (dated & (batch[SURPLUS] != 0)).any():
                rows[""] = 0
    except InputError as fault:
        return rows, fault
    return rows, None
