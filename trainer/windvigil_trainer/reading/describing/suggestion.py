"""A column map for an export that no map knows, guessed from its headers and values."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import polars as pl

from windvigil.errors import InputError
from windvigil_trainer.reading import ColumnMap, ReadOptions
from windvigil_trainer.reading.cells.units import known_unit, suits
from windvigil_trainer.reading.columns.column_map import Source
from windvigil_trainer.reading.columns.headers import split_unit
from windvigil_trainer.reading.columns.matching import PLAIN, map_chooser, split_turbine
from windvigil_trainer.reading.columns.vocabulary import ANY_BEARING, count_signals, guess_signal
from windvigil_trainer.reading.describing import vetting
from windvigil_trainer.reading.describing.readings import first_readings
from windvigil_trainer.reading.layout import Layout, find_layout
from windvigil_trainer.reading.notices import quoted
from windvigil_trainer.reading.plausibility import likelier_unit
from windvigil_trainer.reading.tables.files import find_files
from windvigil_trainer.reading.tables.formats import open_tables
from windvigil_trainer.reading.tags.table import TagTable
from windvigil_trainer.reading.turbines.names import SURE_NAME

SUGGESTED = "suggested"

# A turbine has one of each, so two columns that disagree cannot both be right.
_ONE_OF_A_KIND = ("power", "wind_speed", "ambient_temp", "rotor_speed", "generator_speed")


class Doubt(NamedTuple):
    """A column that was left unmapped, with the signals that it may be."""

    column: str
    candidates: tuple[str, ...]
    reason: str


class Suggestion(NamedTuple):
    """`map` is None if every table has one already, or if nothing can be added to it."""

    map: ColumnMap | None
    doubts: list[Doubt]


class _Candidate(NamedTuple):
    rank: tuple[int, ...]
    position: int
    header: str
    unit: str


def distinct_layouts(paths: Iterable[Path], options: ReadOptions) -> Iterator[Layout]:
    """One for each set of headers. What cannot be read is reported when the history is opened."""
    seen, choose_map = set(), map_chooser(options)
    for file in find_files(paths):
        with suppress(InputError):
            for table in open_tables(file, options.encoding):
                if table.headers in seen:
                    continue
                seen.add(table.headers)
                with suppress(InputError):
                    layout = find_layout(table, options, choose_map)
                    if isinstance(layout.table, TagTable):  # The next may have other tags.
                        seen.remove(table.headers)
                        if layout.table.headers in seen:
                            continue
                        seen.add(layout.table.headers)
                    yield layout


def suggest_map(layouts: Iterable[Layout], options: ReadOptions) -> Suggestion:
    signals: dict[str, Source] = {}
    doubts: list[Doubt] = []
    guessed = set()
    for layout in () if options.columns and options.columns.signals else layouts:
        if not _is_open(layout):
            continue
        guessing = _Guessing(layout)
        doubts += guessing.doubts
        guessed |= set(guessing.sources)
        for signal, source in (guessing.known | guessing.sources).items():
            known = signals.setdefault(signal, source)
            if known.unit == source.unit and source.column[0] not in known.column:
                signals[signal] = known.model_copy(update={"column": known.column + source.column})
    doubts = list(dict.fromkeys(doubts))
    if not guessed - {"status"}:
        return Suggestion(None, doubts)
    return Suggestion(
        options.settings.model_copy(update={"name": SUGGESTED, "signals": signals}), doubts
    )


def _is_open(layout: Layout) -> bool:
    """A shipped map has the last word, unless it met only a header or two that are common."""
    match = layout.match
    if match.map.name == PLAIN.name or match.map.partial:
        return True
    return count_signals(layout.table.headers[i] for i in layout.others) > len(match.signals) + 1


class _Guessing:
    """`known` is what a partial map has found; `sources` and `doubts` are about the rest."""

    def __init__(self, layout: Layout) -> None:
        self._layout, match = layout, layout.match
        found = match.shared | next(iter(match.by_turbine.values()), {})
        self.known = {
            s: Source(column=(c.spelling,), unit=c.source.unit)
            for s, c in found.items()
            if match.uses_map
        }
        self.sources: dict[str, Source] = {}
        self.doubts: list[Doubt] = []
        families = self._families()
        if not families:
            return
        positions = [c.position for rivals in families.values() for c in rivals]
        self._readings = first_readings(layout, positions + [c.position for c in found.values()])
        self._values = {
            signal: self._convert(
                signal, column.position, self._unit(column.position, column.header)
            )[1]
            for signal, column in found.items()
        }
        # Power is judged by the wind, so it comes last.
        for family in sorted(families, key=lambda family: family == ("power",)):
            self._choose(family, sorted(families[family]))
        for signal, reason in vetting.doubts_of_temperatures(self._values).items():
            if source := self.sources.pop(signal, None):
                air = ("ambient_temp", "nacelle_temp")
                self.doubts.append(
                    Doubt(source.column[0], air if signal in air else (signal,), reason)
                )

    def _families(self) -> dict[tuple[str, ...], list[_Candidate]]:
        families: dict[tuple[str, ...], list[_Candidate]] = {}
        for position, header in _without_turbines(self._layout).items():
            name, unit = split_unit(header)[0], self._unit(position, header)
            guess = guess_signal(name, known_unit(unit) or "") or guess_signal(header, "")
            if guess and header not in guess.family:  # A plain file's own signals need no map.
                candidate = _Candidate(guess.rank, position, header, unit)
                families.setdefault(guess.family, []).append(candidate)
        return families

    def _unit(self, position: int, header: str) -> str:
        """As the file writes it, whether or not we know it."""
        bracketed = re.search(r"[(\[（]([^()\[\]（）]+)[)\]）]$", header)
        in_row = "".join(self._layout.table.units[position : position + 1])
        return in_row or split_unit(header)[1] or (bracketed[1] if bracketed else "")

    def _convert(self, signal: str, position: int, unit: str) -> tuple[str, pl.Series]:
        """Without a unit, only kelvin and watts are unmistakable. Other doubts become warnings."""
        values = self._readings[position]
        if not suits(signal, unit):
            likely = values.count() and likelier_unit(signal, values.to_frame(signal))
            unit = likely if likely in ("K", "W") else ""
        alias = Source(column=(signal,), unit=unit).alias(signal)
        return unit, values * alias.scale + alias.offset

    def _choose(self, family: tuple[str, ...], rivals: list[_Candidate]) -> None:
        free = [signal for signal in family if signal not in self._layout.match.signals]
        if not free:
            return
        sound = []
        for rival in rivals:
            unit, values = self._convert(free[0], rival.position, rival.unit)
            if reason := self._doubt(family, rival.unit, values):
                self.doubts.append(
                    Doubt(
                        rival.header, tuple(free) if family == ANY_BEARING else (free[0],), reason
                    )
                )
            else:
                sound.append((rival._replace(unit=unit), values))
        if family[0] in _ONE_OF_A_KIND and sound:
            best, best_values = sound[0]
            equals = [(c, values) for c, values in sound if c.rank == best.rank]
            if not all(vetting.agree(best_values, values) for _, values in equals):
                for candidate, _ in equals:
                    other = equals[candidate is best][0].header
                    self.doubts.append(
                        Doubt(candidate.header, family, f"{quoted(other)} fits as well")
                    )
                return
        for signal, (candidate, values) in zip(free, sound, strict=False):
            self.sources[signal] = Source(column=(candidate.header,), unit=candidate.unit)
            self._values[signal] = values

    def _doubt(self, family: tuple[str, ...], unit: str, values: pl.Series) -> str | None:
        reason = vetting.doubt_of_unit(family[0], unit) or vetting.doubt_of_values(
            family[0], values
        )
        if family == ("power",):
            return reason or vetting.doubt_of_power(values, self._values.get("wind_speed"))
        return reason or ("it does not say whose bearing it is" if family == ANY_BEARING else None)


def _without_turbines(layout: Layout) -> dict[int, str]:
    """The unclaimed headers; once each, without the turbine, if every turbine has its own."""
    headers = {position: layout.table.headers[position] for position in layout.others}
    if isinstance(layout.table, TagTable):
        return headers
    splits = {position: list(split_turbine(header)) for position, header in headers.items()}
    for pick in (0, -1):
        parts = {position: ways[pick] for position, ways in splits.items() if ways}
        turbines = {turbine for turbine, _ in parts.values()}
        names = {name: position for position, (_, name) in reversed(parts.items())}
        full_grid = len(turbines) * len(names) <= 1.5 * len(parts)
        # One label on every column, such as Mean10, need not be a turbine.
        named = len(turbines) > 1 or any(
            headers[i].startswith(t) or SURE_NAME.search(t) for i, (t, _) in parts.items()
        )
        if len(parts) > max(1, 0.6 * len(headers)) and full_grid and named:
            return {position: name for name, position in names.items()}
    return headers
