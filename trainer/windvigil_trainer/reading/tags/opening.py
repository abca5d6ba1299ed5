"""Reads a table of tags and values through once, to list its tags."""

from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import polars as pl

from windvigil.errors import InputError
from windvigil_trainer.reading.cells.units import known_unit
from windvigil_trainer.reading.columns.column_map import ColumnMap
from windvigil_trainer.reading.notices import counted, listed, quoted
from windvigil_trainer.reading.tables.heading import clean_text
from windvigil_trainer.reading.tables.table import LINE, SURPLUS, Table, too_many
from windvigil_trainer.reading.tags.columns import UNNAMED_FIELD, TagColumns
from windvigil_trainer.reading.tags.quality import bad_marks
from windvigil_trainer.reading.tags.table import (
    FIRST_TAG,
    SERIES,
    SERIES_SEPARATOR,
    Tag,
    TagTable,
    series_batches,
)
from windvigil_trainer.reading.tags.turbines import Split, split_tags
from windvigil_trainer.reading.turbines.names import match_names, name_key, turbine_name

MAX_TAGS = 1_000_000


class _Survey(NamedTuple):
    """`units` has every series. `marks` counts the rows of each quality."""

    units: dict[str, str]
    marks: Counter[str]
    notices: list[str]
    fault: str | None


def open_tags(source: Table, columns: TagColumns, settings: ColumnMap) -> TagTable:
    survey = _survey(source, columns, source.file.version())
    notices = [*source.notices, *survey.notices]
    splits = _split(list(survey.units), settings, notices)
    if survey.units and not splits and settings.tag_pattern:
        example = quoted(next(iter(survey.units)).split(SERIES_SEPARATOR)[-1], 80)
        raise InputError(f"{source.label}: no tag fits `tag_pattern`. One of them is {example}.")
    # One turbine may give its power in kW and another in MW.
    units_of = Counter(
        name for name, _ in {(s.name, survey.units[k]) for k, (s, _) in splits.items()}
    )
    positions: dict[tuple[str, str], int] = {}
    tags = {}
    for series, (split, text) in splits.items():
        unit = survey.units[series]
        name = (
            f"{split.name} ({unit})"
            if known_unit(unit) and units_of[split.name] > 1
            else split.name
        )
        position = positions.setdefault((name, unit), FIRST_TAG + len(positions))
        tags[series] = Tag(split.turbine, position, text, split.prefix)
    bad: set[str] = set()
    if columns.quality is not None:
        header, place = source.headers[columns.quality], source.place(columns.quality)
        if bad := bad_marks(survey.marks, header, settings.good_quality, place):
            values = counted(sum(survey.marks[mark] for mark in bad), "value")
            notices.append(
                f"read {values} of quality {listed([*map(quoted, sorted(bad))])} as missing."
            )
    times = [source.headers[i] for i in columns.times]
    turbine = None if columns.turbine is None else source.headers[columns.turbine]
    return TagTable(
        file=source.file,
        sheet=source.sheet,
        preamble=source.preamble,
        headers=(*[*times, ""][:2], turbine or "", *(name for name, _ in positions)),
        units=(*[""] * FIRST_TAG, *(unit for _, unit in positions)),
        notices=tuple(notices),
        source=source,
        columns=columns,
        tags=tags,
        bad_marks=frozenset(bad),
        named_by="the tags" if turbine is None else f'the column "{turbine}"',
        fault=survey.fault,
    )


@lru_cache(maxsize=1)  # `inspect` opens a file once to suggest a map, and again to read it.
def _survey(source: Table, columns: TagColumns, version: object) -> _Survey:
    units: dict[str, str] = {}
    marks: Counter[str] = Counter()
    rows, ragged, first_ragged, fault = 0, 0, 0, None
    unit = pl.lit("") if columns.unit is None else pl.col(str(columns.unit)).cast(pl.String)
    try:
        for batch in series_batches(source, columns):
            misfits = batch.filter(pl.col(SURPLUS) != 0)[LINE]
            rows, ragged = rows + batch.height, ragged + len(misfits)
            first_ragged = first_ragged or next(iter(misfits), 0)
            batch = batch.filter(pl.col(SURPLUS) == 0)
            for series, text in batch.select(SERIES, unit=unit).unique(maintain_order=True).rows():
                units[series] = (
                    units.get(series) or known_unit(text or "") or clean_text(text or "")
                )
            if columns.quality is not None:
                counts = batch[str(columns.quality)].cast(pl.String).drop_nulls().value_counts()
                marks.update(dict(counts.iter_rows()))
            if len(units) + len(marks) > MAX_TAGS:
                raise InputError(
                    f"{source.place(columns.tag)} has more than {MAX_TAGS:,} different tags or "
                    "qualities. Check `tag` and `quality` in the column map."
                )
    except InputError as error:
        fault = str(error)
    misfit = f"line {first_ragged} does not have {len(source.headers)} fields"
    if ragged and too_many(ragged, rows):
        fault = fault or (
            f"{source.label}: {misfit}, and {counted(ragged, 'line')} in all do not fit the "
            "header. If numbers hold commas, export with semicolons or quotes."
        )
    notices = [f"left out {counted(ragged, 'row')}: {misfit}."] if ragged else []
    return _Survey(dict(sorted(units.items())), marks, notices, fault)


def _split(
    all_series: list[str], settings: ColumnMap, notices: list[str]
) -> dict[str, tuple[Split, str]]:
    """Each series' turbine and name, and its tag as written."""
    cells = {}
    for series in all_series:
        turbine, group, tag = series.split(SERIES_SEPARATOR, 2)
        cells[series] = turbine_name(turbine), clean_text(group).rstrip("."), turbine_name(tag)
    groups = Counter((turbine, tag) for turbine, _, tag in set(cells.values()))
    texts = {
        series: f"{group}.{tag}"
        if groups[turbine, tag] > 1 or (group and tag == UNNAMED_FIELD)
        else tag
        for series, (turbine, group, tag) in cells.items()
        if tag
    }
    # A historian takes POWER and Power for one tag, though an export may hold both spellings.
    spellings: dict[tuple[str, str], str] = {}
    for series, text in texts.items():
        texts[series] = spellings.setdefault((cells[series][0], name_key(text).rstrip(".")), text)
    by_tag = split_tags(set(texts.values()), settings)
    splits = {}
    for series, text in texts.items():
        if split := by_tag.get(text):
            turbine = cells[series][0]
            if turbine and not settings.tag_pattern and not match_names([split.turbine], [turbine]):
                split = Split("", text)
            splits[series] = split._replace(turbine=turbine or split.turbine), text
    if not any(split.turbine for split, _ in splits.values()):
        return splits
    if nameless := sorted({text for split, text in splits.values() if not split.turbine}):
        tags = counted(len(nameless), "tag")
        notices.append(f"left out {tags} of no turbine, such as {quoted(nameless[0], 80)}.")
    return {series: found for series, found in splits.items() if found[0].turbine}
