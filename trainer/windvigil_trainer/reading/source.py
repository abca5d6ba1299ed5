"""One turbine's history, not yet read: small enough to send to another process."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace

import polars as pl

from windvigil import __version__
from windvigil.errors import InputError
from windvigil.signals import SIGNALS, Alias
from windvigil_trainer.reading.columns.selection import select_columns, unread_temperatures
from windvigil_trainer.reading.merging import merge_pieces
from windvigil_trainer.reading.notices import Notices
from windvigil_trainer.reading.options import ReadOptions
from windvigil_trainer.reading.pieces import Period, Piece
from windvigil_trainer.reading.plausibility import check_ranges
from windvigil_trainer.reading.shares import Share
from windvigil_trainer.reading.timing import agreed_order
from windvigil_trainer.reading.turbine_data import TurbineData


@dataclass(frozen=True, slots=True)
class TurbineSource:
    """`fault` is what is wrong with one of its files, if opening them already showed it."""

    turbine: str
    shares: tuple[Share, ...]
    options: ReadOptions
    fault: str | None = None

    @property
    def signals(self) -> list[str]:
        """Those that a map finds in the headers, known without reading a row."""
        return list(dict.fromkeys(signal for share in self.shares for signal in share.columns))

    def fingerprint(self) -> str:
        """Changes when a file's size or time does, or the options, or the map that is used."""
        parts = [
            (share.layout.table.file.version(), share.layout.table.sheet, share.layout.match.map)
            for share in self.shares
        ]
        everything = (
            __version__,
            self.turbine,
            parts,
            replace(self.options, turbines=()),
            self.fault,
        )
        return hashlib.sha256(repr(everything).encode()).hexdigest()

    def load(
        self,
        signals: Iterable[str] | None = None,
        start: int | None = None,
        end: int | None = None,
        *,
        unmapped: bool = False,
    ) -> TurbineData:
        """Rows from `start` and before `end`, with those of `signals` that the files have.

        `unmapped` adds every other numeric column, under its header.
        """
        if self.fault:
            raise InputError(self.fault)
        wanted = None if signals is None else list(signals)
        notices = Notices()
        pieces, unread = [], dict[str, None]()
        for share in self.shares:
            selected = select_columns(share, wanted, unmapped, notices)
            pieces.append(Piece(share, selected, self.options, notices))
            unread |= dict.fromkeys(unread_temperatures(share, selected))
        order = agreed_order(piece.times for piece in pieces)
        aliases: dict[str, Alias] = {}
        frames = []
        for piece in pieces:
            frames.append(piece.read(order, Period(start, end)))
            aliases |= piece.aliases
        merged = merge_pieces(frames, Period(start, end), self.turbine, notices)
        names = merged.frame.columns[1:]
        ordered = [name for name in SIGNALS if name in names] + sorted(set(names) - set(SIGNALS))
        frame = merged.frame.select("time", *(pl.nth(names.index(name) + 1) for name in ordered))
        check_ranges(frame, aliases, self.turbine, notices)
        return TurbineData(
            self.turbine,
            frame,
            dict(sorted(aliases.items())),
            notices.lines(),
            merged.repeats,
            merged.conflicts,
            list(unread),
        )
