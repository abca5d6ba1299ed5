"""Which of a table's columns a load reads, and how each converts to its signal's unit."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from windvigil.errors import InputError
from windvigil.signals import Alias, describe_signal
from windvigil_trainer.reading.cells.units import PER_UNIT, known_unit, suits
from windvigil_trainer.reading.columns.column_map import Source
from windvigil_trainer.reading.columns.headers import key, parse_header, split_unit
from windvigil_trainer.reading.columns.matching import PLAIN, Column, split_turbine
from windvigil_trainer.reading.columns.vocabulary import is_mean_temperature
from windvigil_trainer.reading.notices import Notices
from windvigil_trainer.reading.turbines.shares import Share

_SIGNAL_NAME = re.compile(r"[a-z][a-z0-9_]*")


class Selected(NamedTuple):
    """`tag` is the name under which a bundle remembers the column; None if it need not.

    An `optional` column is one that nobody asked for by name, and is dropped if it has no numbers.
    """

    position: int
    alias: Alias
    tag: str | None = None
    optional: bool = False


def select_columns(
    share: Share, wanted: list[str] | None, unmapped: bool, notices: Notices
) -> list[Selected]:
    mapped = {
        signal: _convert(share, signal, column, notices)
        for signal, column in share.columns.items()
        if wanted is None or signal in wanted
    }
    others = dict(_other_columns(share, wanted, unmapped, notices))
    return list((others | mapped).values())


def unread_temperatures(share: Share, selected: list[Selected]) -> Iterator[str]:
    """The headers of this turbine's mean temperatures that no signal takes."""
    layout, table = share.layout, share.layout.table
    listed = set(map(key, layout.match.map.other_temperatures))
    for position in sorted(set(layout.others) - {column.position for column in selected}):
        header = table.headers[position]
        of_another = layout.match.by_turbine and share.turbine not in dict(split_turbine(header))
        if of_another or not share.header(position):
            continue
        name, unit = split_unit(header)
        unit = "".join(table.units[position : position + 1]) or unit
        if key(header) in listed or is_mean_temperature(name, unit):
            yield share.header(position)


def _other_columns(
    share: Share, wanted: list[str] | None, unmapped: bool, notices: Notices
) -> Iterator[tuple[str, Selected]]:
    """A recipe may ask for any column by its header, and a plain file may add signals."""
    layout = share.layout
    if layout.match.by_turbine:
        return
    asked = {key(name): name for name in wanted or ()}
    plain = wanted is None and layout.match.map.name == PLAIN.name
    # A bundle may know a column by its header, from before a shipped map gave it a name.
    claimed = [c.position for c in share.columns.values() if c.header in (wanted or ())]
    for position in [*claimed, *reversed(layout.others)]:
        header = layout.table.headers[position]
        name = parse_header(header)
        if header in ("time", "turbine") or header in share.columns or not share.header(position):
            continue
        if (
            signal := asked.get(name.key) or asked.get(name.bare_key)
        ) and signal not in share.columns:
            column = Column(position, header, signal, Source(column=(header,)), (0, False))
            yield signal, _convert(share, signal, column, notices)
        elif unmapped or (plain and _SIGNAL_NAME.fullmatch(header)):
            yield header, Selected(position, Alias(signal=header), optional=True)


def _convert(share: Share, signal: str, column: Column, notices: Notices) -> Selected:
    table, source = share.layout.table, column.source
    place = table.place(column.position)
    in_row = table.units[column.position : column.position + 1]
    stated = [*in_row, parse_header(column.header).unit]
    if key(column.header) == key(column.spelling) and column.spelling.endswith(".W"):
        stated.pop()  # WTUR_W is IEC's WTUR.W, where W names the power and not its unit.
    in_file = next((unit for unit in stated if unit == PER_UNIT or suits(signal, unit)), "")
    try:
        alias = source.alias(signal, in_file)
    except ValueError as error:
        raise InputError(f"{place}: {error}. Give it in a column map.") from None
    if in_file and source.unit and in_file != known_unit(source.unit) and source.scale == 1:
        notices.add(place, f"read in {source.unit} as the map says, though labelled {in_file}.")
    elif in_file and not source.unit and in_file != describe_signal(signal).unit:
        notices.add(place, f"converted from {in_file} to {describe_signal(signal).unit}.")
    twins = sum(key(header) == key(table.headers[column.position]) for header in table.headers)
    if twins > 1:
        notices.add(place, f"{twins} columns have this name, and the first was read.")
    # The map's spelling, so that a header's case or spacing does not change the bundle.
    tag = column.spelling if key(column.header) == key(column.spelling) else column.header
    needless = tag == signal and (alias.scale, alias.offset) == (1, 0)
    return Selected(column.position, alias, None if needless else tag)
