"""Each turbine's share of a table: its rows, or its columns."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache

import polars as pl

from windvigil.errors import InputError
from windvigil_trainer.reading.cells.stamps import as_text
from windvigil_trainer.reading.columns.matching import Columns, match_map
from windvigil_trainer.reading.layout import Layout
from windvigil_trainer.reading.tables.table import SURPLUS
from windvigil_trainer.reading.tags.table import Tag, TagTable
from windvigil_trainer.reading.turbines.in_table import doubtful_column, name_in_preamble
from windvigil_trainer.reading.turbines.names import name_key, turbine_names
from windvigil_trainer.reading.turbines.spill import Spill

_ABOVE = "a line above the header"


@dataclass(frozen=True, slots=True)
class Share:
    """`spellings` are the turbine column's values that mean this turbine; None takes every row.

    `turbine` is blank until a path names it. Shares of one turbine but different `origin` were
    put together on a guess. `tags` has the turbine's own tag for each column, in a table of tags.
    """

    turbine: str
    layout: Layout
    columns: Columns
    spellings: tuple[str, ...] | None = None
    named_by: str = ""
    origin: str = ""
    tags: dict[int, str] | None = None
    spill: Spill | None = field(default=None, repr=False)

    def header(self, position: int) -> str:
        """As the file writes it. Blank for a tag that only other turbines have."""
        headers = self.layout.table.headers
        return headers[position] if self.tags is None else self.tags.get(position, "")

    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        layout = self.layout
        if self.spill and self.spill.path.exists():
            yield from self.spill.batches(columns if self.tags is None else None)
        elif self.spellings is None or layout.turbine is None:
            yield from layout.table.batches(columns)
        else:
            for batch in layout.table.batches([*columns, layout.turbine]):
                yield batch.filter(turbine_names(batch[str(layout.turbine)]).is_in(self.spellings))


@dataclass(frozen=True, slots=True)
class Census:
    """`fault` is damage met on the way; `nameless`, the rows whose turbine cell is blank.

    `doubt` is the header and the values of a column that may name turbines after all.
    """

    shares: list[Share]
    fault: InputError | None = None
    nameless: int = 0
    doubt: tuple[str, list[str]] | None = None


def take_census(layout: Layout) -> Census:
    """Finds the table's turbines. A table without rows has none."""
    table, match = layout.table, layout.match
    if isinstance(table, TagTable):
        return _census_of_tags(layout, table)
    if layout.turbine is None:
        rows, fault = Counter({"": 1}) if _has_rows(layout) else Counter[str](), None
    else:
        rows, fault = _count_rows(layout, layout.turbine)
    if not rows:
        return Census([], fault)
    if match.by_turbine:
        own = match.by_turbine.items()
        return Census(
            [Share(name, layout, match.shared | c, None, "the headers") for name, c in own]
        )
    nameless = rows.pop("", 0)
    spellings: dict[str, list[str]] = {}
    for name, _ in rows.most_common():
        spellings.setdefault(name_key(name), []).append(name)
    named_by = "" if layout.turbine is None else f'the column "{table.headers[layout.turbine]}"'
    if len(spellings) > 1:
        shares = [Share(s[0], layout, match.shared, tuple(s), named_by) for s in spellings.values()]
        return Census(shares, fault, nameless)
    # Some exports name their one turbine only in the first row.
    if spellings:
        return Census(
            [Share(rows.most_common()[0][0], layout, match.shared, None, named_by)], fault
        )
    share = Share(name_in_preamble(table) or "", layout, match.shared, None, _ABOVE)
    return Census([share], fault, doubt=None if share.turbine else _doubt(layout))


def _doubt(layout: Layout) -> tuple[str, list[str]] | None:
    if layout.match.map.turbine_in_file_name:
        return None
    try:
        return doubtful_column(layout.table, {*layout.time_columns, *layout.match.positions})
    except InputError:
        return None  # Loading reports the damage, under the turbine's name.


def _census_of_tags(layout: Layout, table: TagTable) -> Census:
    """Turbines of different makes have different tags, so the map is laid over each one's own."""
    tags: dict[str, list[Tag]] = {}
    for tag in table.tags.values():
        tags.setdefault(name_key(tag.turbine), []).append(tag)

    @cache
    def columns(positions: frozenset[int]) -> Columns:
        own = [header if i in positions else "" for i, header in enumerate(table.headers)]
        return match_map(own, layout.match.map, by_turbine=False).shared

    shares = []
    for own in tags.values():
        spellings = tuple(dict.fromkeys(tag.turbine for tag in own))
        texts = {tag.position: tag.text for tag in own}
        shares.append(
            Share(
                spellings[0] or name_in_preamble(table) or "",
                layout,
                columns(frozenset(texts)),
                spellings,
                table.named_by if spellings[0] else _ABOVE,
                origin=own[0].prefix,
                tags=texts,
            )
        )
    return Census(shares, InputError(table.fault) if table.fault else None)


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
