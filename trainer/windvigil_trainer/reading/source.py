"""One turbine's history, not yet read: small enough to send to another process."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace

import polars as pl

from windvigil import __version__
from windvigil.errors import InputError
from windvigil.signals import SIGNALS
from windvigil_trainer.reading.columns.selection import (
    Selected,
    select_columns,
    unread_temperatures,
)
from windvigil_trainer.reading.merging import merge_pieces
from windvigil_trainer.reading.notices import Notices, listed
from windvigil_trainer.reading.options import ReadOptions
from windvigil_trainer.reading.pieces import Period, Piece, Samples, open_pieces
from windvigil_trainer.reading.plausibility import check_ranges
from windvigil_trainer.reading.timing import agreed_order
from windvigil_trainer.reading.turbine_data import TurbineData
from windvigil_trainer.reading.turbines.shares import Share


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
            replace(self.options, turbines=(), known_turbines=()),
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
        notices: Notices | None = None,
    ) -> TurbineData:
        """Rows from `start` and before `end`, with those of `signals` that the files have.

        `unmapped` adds every other numeric column, under its header. `notices` gathers those of
        many turbines, so that each can be said once.
        """
        if self.fault:
            raise InputError(self.fault)
        wanted = None if signals is None else list(signals)
        own, period = Notices(), Period(start, end)
        selections = [(s, select_columns(s, wanted, unmapped, own)) for s in self.shares]
        merged = merge_pieces(self._read(selections, period, own), period, self.turbine, own)
        if merged.rivals and len({share.origin for share in self.shares}) > 1:
            raise InputError(
                f"{listed([share.layout.table.label for share in self.shares], 3)} were taken for "
                f"one turbine, {self.turbine}, but have different values for the same times. If "
                "they are different turbines, give `turbine_in_file_name` or `tag_pattern` in a "
                "column map. If they are one, pass only the right files."
            )
        names = merged.frame.columns[1:]
        ordered = [name for name in SIGNALS if name in names] + sorted(set(names) - set(SIGNALS))
        frame = merged.frame.select("time", *(pl.nth(names.index(name) + 1) for name in ordered))
        columns = [(share, column) for share, selected in selections for column in selected]
        headers = {c.alias.signal: share.header(c.position) for share, c in reversed(columns)}
        check_ranges(frame, headers, self.turbine, own)
        if notices:
            notices.extend(own)
        unread = (header for pair in selections for header in unread_temperatures(*pair))
        return TurbineData(
            self.turbine,
            frame,
            dict(sorted({c.tag: c.alias for _, c in columns if c.tag}.items())),
            own.lines(),
            merged.repeats,
            merged.conflicts,
            list(dict.fromkeys(unread)),
            headers,
        )

    def _read(
        self, selections: list[tuple[Share, list[Selected]]], period: Period, notices: Notices
    ) -> list[Samples]:
        """A piece's cells are let go at once, unless its dates must wait for the others'."""
        read: list[Samples | Piece] = []
        shown = set()
        for share, selected in selections:
            for piece in open_pieces(share, selected, self.options, notices):
                shown.add(piece.times.order_shown())
                read.append(piece if piece.times.needs_siblings() else piece.read(None, period))
        order = agreed_order(shown)
        return [p.read(order, period) if isinstance(p, Piece) else p for p in read]
