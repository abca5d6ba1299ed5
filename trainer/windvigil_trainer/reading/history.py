"""The turbines in a set of files. Opening reads headers and names; each turbine loads alone."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import count, groupby
from pathlib import Path

from windvigil.errors import InputError
from windvigil_trainer.reading.columns.column_map import shipped_maps
from windvigil_trainer.reading.columns.matching import map_chooser
from windvigil_trainer.reading.layout import (
    IsALogError,
    Layout,
    UnknownExportError,
    find_layout,
    require_signals,
)
from windvigil_trainer.reading.notices import Notices, counted, listed, quoted
from windvigil_trainer.reading.options import ReadOptions
from windvigil_trainer.reading.source import TurbineSource
from windvigil_trainer.reading.tables.files import DataFile, find_files
from windvigil_trainer.reading.tables.formats import open_tables
from windvigil_trainer.reading.tables.table import WrongKindError
from windvigil_trainer.reading.turbines.in_paths import (
    BY_PATH,
    NameGuess,
    Place,
    mentions,
    name_in_path,
    name_places,
)
from windvigil_trainer.reading.turbines.names import SURE_NAME, name_key
from windvigil_trainer.reading.turbines.shares import Share, take_census
from windvigil_trainer.reading.turbines.spill import Spill, SpillFolder
from windvigil_trainer.reading.turbines.splitting import split_table


@dataclass(frozen=True, slots=True)
class History:
    """`notices` concern the files as a whole; those about one turbine come with its data."""

    sources: dict[str, TurbineSource]
    notices: list[str]

    @property
    def turbines(self) -> list[str]:
        return sorted(self.sources)

    def source(self, turbine: str) -> TurbineSource:
        if turbine not in self.sources:
            raise InputError(f"The files hold no turbine {turbine}, only {listed(self.turbines)}.")
        return self.sources[turbine]


class NoRowsError(WrongKindError):
    """A header and nothing else, as a month without data is exported."""


def open_history(paths: Iterable[str | Path], options: ReadOptions | None = None) -> History:
    """A bad file fails the load of its own turbine where that can be known, and else fails here."""
    options = options or ReadOptions()
    opening = _Opening(options)
    for file in find_files(paths):
        opening.add(file)
    return opening.finish()


def _least_telling(error: InputError) -> tuple[bool, bool]:
    """Why nothing could be read is best told by damage, and worst by a log or a README."""
    return isinstance(error, WrongKindError), not isinstance(error, UnknownExportError)


def _passed_over(file: DataFile, error: InputError) -> str:
    """Without the file's name, so that a folder of such files gets one notice."""
    cause = str(error).removeprefix(file.label)
    return f"passed over: {'it' if cause.startswith(' ') else ''}{cause.lstrip(',:')}".replace(
        "  ", " "
    )


class _Opening:
    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._choose_map = map_chooser(options)
        self._notices = Notices()
        self._found: list[tuple[Share, InputError | None]] = []
        self._shares: list[Share] = []
        self._faults: dict[str, str] = {}
        self._bad_files: list[tuple[DataFile, InputError]] = []

    def add(self, file: DataFile) -> None:
        try:
            for layout in self._layouts(file):
                self._add_table(layout)
        except InputError as error:
            self._bad_files.append((file, error))

    def _layouts(self, file: DataFile) -> Iterator[Layout]:
        """A workbook's sheets of notes are passed over, so long as one sheet has data."""
        refusals, found = [], False
        for table in open_tables(file, self._options.encoding):
            try:
                layout = find_layout(table, self._options, self._choose_map)
                require_signals(layout, self._options)
            except WrongKindError as refusal:
                refusals.append((len(table.headers), table.label, refusal))
            else:
                found = True
                yield layout
        if not found:
            raise max(refusals, key=lambda refused: refused[0])[2]
        for _, label, _ in refusals:
            self._notices.add(label, "passed over, since it holds no known signals.")

    def _add_table(self, layout: Layout) -> None:
        table, census = layout.table, take_census(layout)
        if not census.shares:
            empty = NoRowsError(f"{table.label} has a header but no rows. Export it again.")
            self._bad_files.append((table.file, census.fault or empty))
        for text in table.notices:
            self._notices.add(table.label, text)
        if census.nameless:
            rows = counted(census.nameless, "row")
            self._notices.add(table.label, f"left out {rows} with no turbine name.")
        if census.doubt:
            header, values = census.doubt
            self._notices.add(
                table.label,
                f"all rows were taken as one turbine's, but the column {quoted(header)} has "
                f"{listed(values, 4)}. If they are turbines, give it as `turbine` in a column map.",
            )
        self._found += [(share, census.fault) for share in census.shares]

    def finish(self) -> History:
        if not self._found:
            errors = [error for _, error in self._bad_files]
            raise min(errors, key=_least_telling)
        guesses = self._name_by_paths()
        self._drop_meters()
        self._report_unmatched()
        names: dict[str, str] = {}
        for share in sorted(self._shares, key=lambda share: share.named_by in BY_PATH):
            names.setdefault(name_key(share.turbine), share.turbine)
        for file, error in self._bad_files:
            self._blame(file, error, guesses.get(file) or name_in_path(Place(file)), names)
        wanted = self._wanted(names)
        shares: dict[str, list[Share]] = {key: [] for key in wanted}
        for share in self._spill(wanted - set(self._faults)):
            shares[name_key(share.turbine)].append(share)
        sources = {
            names[key]: TurbineSource(names[key], tuple(own), self._options, self._faults.get(key))
            for key, own in shares.items()
        }
        return History(sources, self._notices.lines())

    def _drop_meters(self) -> None:
        """Among a known export's files, one of another kind with only power is the grid's meter."""
        known = [
            share for share in self._shares if share.layout.match.map in shipped_maps().values()
        ]
        turbines = {name_key(share.turbine) for share in known}
        turbines |= {name_key(s.turbine) for s in self._shares if set(s.columns) != {"power"}}
        turbines |= set(map(name_key, self._options.turbines))
        kept = []
        for share in self._shares if known else ():
            table = share.layout.table
            if (
                table.file.named
                or name_key(share.turbine) in turbines
                or SURE_NAME.search(share.turbine)
            ):
                kept.append(share)
            else:
                self._notices.add(table.label, "passed over as a meter, since it has only power.")
        self._shares = kept or self._shares

    def _report_unmatched(self) -> None:
        """A shipped map lists more than any one export has; in the user's own, it is a slip."""
        columns = self._options.columns
        shipped = [source for known in shipped_maps().values() for source in known.signals.values()]
        found = {signal for share in self._shares for signal in share.columns}
        unmatched = [
            f"{signal} ({quoted(source.column[0])})"
            for signal, source in (columns.signals.items() if columns else ())
            if signal not in found and source not in shipped
        ]
        if unmatched:
            self._notices.add("Column map", f"no file has a column for {listed(unmatched)}.")

    def _name_by_paths(self) -> dict[DataFile, NameGuess]:
        """Names the shares that their tables do not. Gives the guesses for damaged files."""
        nameless = [share.layout for share, _ in self._found if not share.turbine]
        places = [
            Place(layout.table.file, layout.table.sheet, layout.match.map.turbine_in_file_name)
            for layout in nameless
        ]
        damaged = [file for file, error in self._bad_files if not isinstance(error, WrongKindError)]
        places += [Place(file, "", self._options.settings.turbine_in_file_name) for file in damaged]
        stated = [share.turbine for share, _ in self._found if share.turbine]
        guesses = iter(name_places(places, self._options, self._notices, stated))
        for share, fault in self._found:
            if not share.turbine:
                name, _, named_by, origin = next(guesses)
                share = replace(share, turbine=name, named_by=named_by, origin=origin)
            self._shares.append(share)
            if fault:
                self._faults.setdefault(name_key(share.turbine), str(fault))
        return dict(zip(damaged, guesses, strict=True))

    def _blame(
        self, file: DataFile, error: InputError, guess: NameGuess, names: dict[str, str]
    ) -> None:
        owners = [name for name in names.values() if mentions(file, name)]
        if isinstance(error, WrongKindError):
            # A folder holds logs and notes beside the data, and they carry turbines' names too.
            orphan = guess.telling and not owners and not isinstance(error, IsALogError)
            if not orphan and (not file.named or isinstance(error, NoRowsError)):
                self._notices.add(file.label, _passed_over(file, error))
                return
        if len(owners) != 1 and not guess.telling:
            raise error
        owner = owners[0] if len(owners) == 1 else guess.name
        names.setdefault(name_key(owner), owner)
        self._faults.setdefault(name_key(owner), str(error))

    def _wanted(self, names: dict[str, str]) -> set[str]:
        for name in self._options.turbines:
            if name_key(name) not in names:
                raise InputError(
                    f"--turbine {name}: the files hold only {listed(sorted(names.values()))}."
                )
        return set(map(name_key, self._options.turbines) if self._options.turbines else names)

    def _spill(self, wanted: set[str]) -> Iterator[Share]:
        folder, numbers = cache(SpillFolder), count()
        shares = (share for share in self._shares if name_key(share.turbine) in wanted)
        for _, of_table in groupby(shares, key=lambda share: id(share.layout)):
            together = list(of_table)
            try:
                yield from split_table(together, lambda: Spill(folder(), str(next(numbers))))
            except InputError:
                yield from together  # Each load then meets the damage for itself.
