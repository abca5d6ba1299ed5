"""Lays a column map over a table's headers: which column is which signal of which turbine."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from windvigil.signals import SIGNALS
from windvigil_trainer.reading.cells.units import PER_UNIT, suits
from windvigil_trainer.reading.columns.column_map import ColumnMap, Source, shipped_maps
from windvigil_trainer.reading.columns.headers import find_header, parse_header
from windvigil_trainer.reading.options import ReadOptions

PLAIN = ColumnMap(name="plain")
TURBINE_PLACEHOLDER = "{turbine}"

_OWN_NAME_RANK = 1000
_SEPARATOR = re.compile(r"[\s_.:/|\\-]+")
_RUNNING_NUMBER = re.compile(r"\s*\(\d+\)$")  # Vestas numbers its columns.
_LEADING_LABEL = re.compile(r"(?=.*\d).{1,40}")
_TRAILING_LABEL = re.compile(r"[^\W\d_]+[-_ ]?\d+")


class Column(NamedTuple):
    """`header` is without the turbine's name; `spelling` is the name in the map that it met."""

    position: int
    header: str
    spelling: str
    source: Source
    rank: tuple[int, bool]


Columns = dict[str, Column]


@dataclass(frozen=True, slots=True)
class Match:
    """`shared` holds for every turbine. `by_turbine` is empty unless each has its own columns."""

    map: ColumnMap
    shared: Columns
    by_turbine: dict[str, Columns]

    @property
    def signals(self) -> set[str]:
        return set(self.shared).union(*self.by_turbine.values())

    @property
    def uses_map(self) -> bool:
        """False if every column was found under its signal's own name instead."""
        groups = (self.shared, *self.by_turbine.values())
        return any(column.rank[0] < _OWN_NAME_RANK for own in groups for column in own.values())

    @property
    def positions(self) -> set[int]:
        return {
            c.position for own in (self.shared, *self.by_turbine.values()) for c in own.values()
        }


def choose_map(headers: Sequence[str], options: ReadOptions, by_turbine: bool = True) -> Match:
    """The user's map, or else the one that knows the most of these headers.

    A map without signals only adds its settings, such as a zone, to the one that is chosen.
    """
    given, remembered = options.columns, options.fallback_columns
    if given and given.signals:
        return match_map(headers, given, by_turbine)
    rivals = [match_map(headers, PLAIN, by_turbine)] + [
        match_map(headers, known, by_turbine)
        for known in shipped_maps().values()
        if all(find_header(headers, [name]) is not None for name in known.recognised_by)
    ]
    rivals[1:] = [match for match in rivals[1:] if match.uses_map]
    if remembered and (match := match_map(headers, remembered, by_turbine)).uses_map:
        rivals.insert(0, match)  # First, so that it wins a tie.
    best = max(rivals, key=lambda match: len(match.signals))
    if (settings := given or remembered) and not settings.signals:
        stated = settings.model_dump(exclude_defaults=True, exclude={"name"})
        own = {field: getattr(settings, field) for field in stated}
        return replace(best, map=best.map.model_copy(update=own)) if own else best
    return best


MapChooser = Callable[[tuple[str, ...], bool], Match]


def map_chooser(options: ReadOptions) -> MapChooser:
    """choose_map, done once for all the files that have the same headers."""
    return cache(lambda headers, by_turbine: choose_map(headers, options, by_turbine))


def match_map(headers: Sequence[str], columns: ColumnMap, by_turbine: bool = True) -> Match:
    """A signal that the map leaves out, or that the table lacks, is sought under its own name."""
    names = _Names(columns)
    shared: Columns = {}
    own: dict[str, Columns] = {}
    for position, header in enumerate(headers):
        if found := list(names.find(position, header)):
            _keep_best(shared, found)
            continue
        ways = [*names.fill_placeholder(header), *split_turbine(header)] if by_turbine else []
        for turbine, rest in ways:
            if found := list(names.find(position, rest)):
                _keep_best(own.setdefault(turbine, {}), found)
                break
    if len(set().union(*own.values())) <= len(shared) or (
        len(own) == 1 and len(next(iter(own.values()))) == 1
    ):
        own = {}  # Lookalikes, such as "Phase 1 power".
    return Match(columns, shared, own)


def split_turbine(header: str) -> Iterator[tuple[str, str]]:
    """Each way to read the header as a turbine's name before or after the rest."""
    header = _RUNNING_NUMBER.sub("", header)
    cuts = [(header[: m.start()], header[m.end() :]) for m in _SEPARATOR.finditer(header)]
    yield from ((left, right) for left, right in cuts if _LEADING_LABEL.fullmatch(left))
    for left, right in cuts:
        if _TRAILING_LABEL.fullmatch(label := right.strip("()[]")):
            yield label, left


def _keep_best(chosen: Columns, found: list[tuple[str, Column]]) -> None:
    for signal, column in found:
        if signal not in chosen or column.rank < chosen[signal].rank:
            chosen[signal] = column


@cache
def _own_name(signal: str) -> Source:
    return Source(column=(signal,))


class _Names:
    """A map's headers by their keys."""

    def __init__(self, columns: ColumnMap) -> None:
        self._by_key: dict[str, list[tuple[str, str, Source, int]]] = {}
        self._patterns: list[tuple[re.Pattern[str], str]] = []
        for signal, source in columns.signals.items():
            spellings = [(name, choice) for choice in source.choices() for name in choice.column]
            for rank, (spelling, choice) in enumerate(spellings):
                self._add(signal, spelling, choice, rank)
        for signal in dict.fromkeys([*SIGNALS, *columns.signals]):
            # A header that the map has given to one signal is not also another.
            if parse_header(signal).key not in self._by_key:
                self._add(signal, signal, _own_name(signal), _OWN_NAME_RANK)
        for signal in SIGNALS:
            in_full = "active_power" if signal == "power" else signal.replace("temp", "temperature")
            if parse_header(in_full).key not in self._by_key:
                self._add(signal, in_full, _own_name(in_full), _OWN_NAME_RANK + 1)

    def _add(self, signal: str, spelling: str, source: Source, rank: int) -> None:
        if TURBINE_PLACEHOLDER in spelling:
            pattern = re.escape(spelling).replace(re.escape(TURBINE_PLACEHOLDER), "(.+)")
            spelling = spelling.replace(TURBINE_PLACEHOLDER, "").strip(" _.:/|-")
            self._patterns.append((re.compile(pattern, re.IGNORECASE), spelling))
        name = parse_header(spelling)
        for key in {name.key, name.bare_key if _fits(signal, name.unit) else name.key}:
            self._by_key.setdefault(key, []).append((signal, spelling, source, rank))

    def fill_placeholder(self, header: str) -> Iterator[tuple[str, str]]:
        for pattern, spelling in self._patterns:
            if match := pattern.fullmatch(header):
                yield match[1], spelling

    def find(self, position: int, header: str) -> Iterator[tuple[str, Column]]:
        name = parse_header(header)
        for key in dict.fromkeys([name.key, name.bare_key]):
            for signal, spelling, source, rank in self._by_key.get(key, ()) if key else ():
                exact = name.key == parse_header(spelling).key
                if exact or key == name.key or _fits(signal, name.unit):
                    yield signal, Column(position, header, spelling, source, (rank, not exact))


def _fits(signal: str, unit: str) -> bool:
    return unit == PER_UNIT or suits(signal, unit)
