"""The first readings of some columns, side by side, for judging what they hold."""

from collections.abc import Sequence
from contextlib import suppress

import polars as pl

from windvigil.errors import InputError
from windvigil.ingest.windows.rules import WINDOW_MS
from windvigil_trainer.reading.cells.numbers import MISSING_CODES, parse_numbers
from windvigil_trainer.reading.cells.stamps import DAY_MS, parse_stamps
from windvigil_trainer.reading.layout import Layout
from windvigil_trainer.reading.tables.table import SURPLUS
from windvigil_trainer.reading.tags.table import POSITION, TURBINE, VALUE, TagTable

# Enough to get past a calm or a stop at the start of the file.
_ROWS = 10_000


def first_readings(layout: Layout, positions: Sequence[int]) -> dict[int, pl.Series]:
    table = layout.table
    if isinstance(table, TagTable):
        rows = _of_tags(layout, table, positions)
    else:
        rows = table.sample().clear().select(*map(str, sorted(set(positions))))
        batches = []
        with suppress(InputError):  # Loading reports the damage.
            for batch in table.batches(positions):
                batches.append(batch.filter(pl.col(SURPLUS) == 0).head(_ROWS))
                if sum(map(len, batches)) >= _ROWS:
                    break
        rows = pl.concat(batches) if batches else rows
    blank = pl.Series([None] * rows.height, dtype=pl.Float64)
    return {i: _numbers(rows.get_column(str(i), default=blank), layout) for i in positions}


def _of_tags(layout: Layout, table: TagTable, positions: Sequence[int]) -> pl.DataFrame:
    """10-minute means. Each tag comes from one turbine, the same one wherever it can."""
    owners: dict[int, str] = {}
    for tag in sorted(table.tags.values()):
        owners.setdefault(tag.position, tag.turbine)
    wanted = pl.col(str(TURBINE)) == pl.col(POSITION).replace_strict(owners, default=None)
    kept = None
    with suppress(InputError):
        for batch in table.batches(positions):
            own = batch.filter(wanted)
            kept = own if kept is None else pl.concat([kept, own], rechunk=True)
            kept = kept.filter(pl.int_range(pl.len()).over(POSITION) < _ROWS)
            if kept.height >= _ROWS * len(positions):
                break
    if kept is None or kept.is_empty():
        return pl.DataFrame()
    date, *clock = (kept[str(i)] for i in layout.time_columns)
    day = pl.coalesce("day_first", "month_first")
    window = parse_stamps(date, next(iter(clock), None)).select(
        window=(day * DAY_MS + pl.col("milliseconds")) // WINDOW_MS
    )
    long = window.with_columns(kept[POSITION], _numbers(kept[VALUE], layout).alias(VALUE))
    return long.pivot(POSITION, index="window", values=VALUE, aggregate_function="mean")


def _numbers(cells: pl.Series, layout: Layout) -> pl.Series:
    values = parse_numbers(cells, mark=layout.decimal or "point").values
    return values.set(values.is_in(MISSING_CODES).fill_null(False), None)
