"""Deals a table of many turbines out to one temporary file each, so that it is read only once.

Without this, loading N turbines would read the whole fleet N times.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import polars as pl

from windvigil_trainer.reading.tables.parquet import ParquetTable
from windvigil_trainer.reading.tables.table import LINE, SURPLUS
from windvigil_trainer.reading.turbines.names import turbine_names
from windvigil_trainer.reading.turbines.shares import Share
from windvigil_trainer.reading.turbines.spill import Spill

# A batch dealt to a thousand files is a thousand slivers, so large fleets are dealt in rounds.
_PILES = 16


def split_table(shares: list[Share], new_spill: Callable[[], Spill]) -> list[Share]:
    """`shares` are of one table. Parquet already keeps each turbine's own columns apart."""
    layout = shares[0].layout
    if len(shares) == 1 or (layout.turbine is None and isinstance(layout.table, ParquetTable)):
        return shares
    batches = layout.table.batches(range(len(layout.table.headers)))
    return list(_deal(batches, shares, new_spill))


def _deal(
    batches: Iterable[pl.DataFrame], shares: list[Share], new_spill: Callable[[], Spill]
) -> Iterator[Share]:
    size = -(-len(shares) // _PILES)
    piles = [shares[start : start + size] for start in range(0, len(shares), size)]
    spills = [new_spill() for _ in piles]
    split = _by_columns if shares[0].layout.turbine is None else _by_rows
    for batch in batches:
        for pile, part in split(batch, piles):
            spills[pile].append(part)
    for own, spill in zip(piles, spills, strict=True):
        if len(own) == 1:
            yield replace(own[0], spill=spill)
        else:
            yield from _deal(spill.batches(), own, new_spill)
            spill.path.unlink()


def _by_columns(
    batch: pl.DataFrame, piles: list[list[Share]]
) -> Iterator[tuple[int, pl.DataFrame]]:
    for pile, shares in enumerate(piles):
        own = {column.position for share in shares for column in share.columns.values()}
        own.update(shares[0].layout.time_columns)
        yield pile, batch.select(*map(str, sorted(own)), LINE, SURPLUS)


def _by_rows(batch: pl.DataFrame, piles: list[list[Share]]) -> Iterator[tuple[int, pl.DataFrame]]:
    pile_of = {
        name: pile
        for pile, shares in enumerate(piles)
        for share in shares
        for name in share.spellings or ()
    }
    names = turbine_names(batch[str(piles[0][0].layout.turbine)])
    numbers = names.replace_strict(pile_of, default=None, return_dtype=pl.Int32)
    for part in batch.with_columns(pile=numbers).drop_nulls("pile").partition_by("pile"):
        yield part["pile"][0], part.drop("pile")
