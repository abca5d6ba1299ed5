"""Settles what a column of timestamps leaves open, the date order and the zone, or asks."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, tzinfo

import polars as pl

from windvigil.errors import InputError
from windvigil_trainer.reading.cells.stamps import DAY_MS
from windvigil_trainer.reading.cells.zones import find_zone, to_utc
from windvigil_trainer.reading.columns.column_map import DateOrder
from windvigil_trainer.reading.notices import Notices, counted
from windvigil_trainer.reading.tables.table import Table

SKIPPED_HOUR = -1

_MONTHS = "January February March April May June July August September October November December"
_ZONE_LINE = re.compile(r"\btime[ _]?zone\s*[:=\t]\s*([^\t]+)", re.IGNORECASE)
_UTC_IN_HEADER = re.compile(r"(?<![A-Z])(UTC|GMT)(\s*[-+]\s*[\d:]+)?(?![A-Z])", re.IGNORECASE)
# Databases write "no date" as year 1, 1899 or 1970, and "never" as 9999.
_PLAUSIBLE_DAYS = (365, 84_000)

_DAY_FIRST, _MONTH_FIRST = pl.col("day_first"), pl.col("month_first")


@dataclass(frozen=True, slots=True)
class TimeColumn:
    """`stamps` comes from parse_stamps."""

    table: Table
    column: int
    stamps: pl.DataFrame

    def order_shown(self) -> DateOrder | None:
        """A 13th or later shows the order of the whole column."""
        only_day_first, only_month_first = (
            self.stamps.filter(this.is_not_null() & other.is_null())["text"]
            for this, other in [(_DAY_FIRST, _MONTH_FIRST), (_MONTH_FIRST, _DAY_FIRST)]
        )
        if len(only_day_first) and len(only_month_first):
            raise InputError(
                f"{self.table.place(self.column)}: {only_day_first[0]} has the day first and "
                f"{only_month_first[0]} the month. Export it again with dates like 2017-01-31."
            )
        if len(only_day_first):
            return "day-first"
        return "month-first" if len(only_month_first) else None

    def needs_siblings(self) -> bool:
        return self.order_shown() is None and bool(self.stamps["order_matters"].any())

    def to_utc(
        self,
        order: DateOrder | None,
        order_of_siblings: DateOrder | None,
        timezone: str | None,
        notices: Notices,
    ) -> pl.Series:
        """Milliseconds since 1970: null where unreadable, and SKIPPED_HOUR where clocks jumped."""
        order = self._choose_order(order, order_of_siblings, notices)
        days = self.stamps["month_first" if order == "month-first" else "day_first"]
        days = days.zip_with(days.is_between(*_PLAUSIBLE_DAYS), days.clear(len(days)))
        local = days * DAY_MS + self.stamps["milliseconds"]
        utc = local - self.stamps["offset_seconds"] * 1000
        naive = (local.is_not_null() & utc.is_null()).arg_true()
        if not len(naive):
            return utc
        zone = self._choose_zone(timezone, notices)
        placed = to_utc(local.gather(naive).to_numpy(), zone)
        texts = self.stamps["text"].gather(naive)
        if placed.skipped.any():
            notices.add(
                self.table.label,
                f"left out {counted(int(placed.skipped.sum()), 'row')} in the hour that {zone} "
                f"skips for daylight saving, from {texts.filter(placed.skipped)[0]}. If the "
                "logger ignores daylight saving, give --timezone a fixed offset such as +01:00.",
            )
        if placed.repeated.any():
            notices.add(
                self.table.label,
                f"{counted(int(placed.repeated.sum()), 'row')} in the hour that {zone} repeats "
                f"when daylight saving ends, from {texts.filter(placed.repeated)[0]}: the first "
                "pass was read as summer time and any second as winter time.",
            )
        placed.utc[placed.skipped] = SKIPPED_HOUR
        return utc.scatter(naive, placed.utc)

    def _choose_order(
        self, stated: DateOrder | None, of_siblings: DateOrder | None, notices: Notices
    ) -> DateOrder | None:
        place, shown = self.table.place(self.column), self.order_shown()
        if self.stamps["short_year"].any():
            notices.add(
                self.table.label,
                "years have two digits, and were taken to come last. "
                "If they come first, set time_format in the column map.",
            )
        if stated and shown and stated != shown:
            impossible = _DAY_FIRST if stated == "day-first" else _MONTH_FIRST
            example = self.stamps.filter(impossible.is_null(), "order_matters")["text"][0]
            raise InputError(f"{place}: {example} is not {stated}. Pass --date-order {shown}.")
        doubtful = self.stamps.filter(_DAY_FIRST != _MONTH_FIRST)["text"]
        if stated or shown or not len(doubtful):
            return stated or shown
        if of_siblings:
            notices.add(self.table.label, f"dates were read {of_siblings}, as in the other files.")
            return of_siblings
        if doubtful.str.contains(r"^\d+\.\d+\.\d").all():
            notices.add(self.table.label, "dotted dates were read day-first; see --date-order.")
            return "day-first"
        date = re.search(r"(\d+)[^\d:]+(\d+)[^\d:]+\d+", doubtful[0])
        months = [_MONTHS.split()[(int(n) - 1) % 12] for n in date.groups()] if date else []
        raise InputError(
            f"{place}: {date[0] if date else doubtful[0]} could be "
            f"{' or '.join(months) or 'either of two months'}. "
            "Pass --date-order day-first or month-first."
        )

    def _choose_zone(self, timezone: str | None, notices: Notices) -> tzinfo:
        in_header = _UTC_IN_HEADER.search(self.table.headers[self.column])
        in_preamble = (m[1] for line in self.table.preamble if (m := _ZONE_LINE.search(line)))
        stated = in_header[0] if in_header else next(in_preamble, None)
        if stated and (zone := find_zone(stated)):
            if timezone and find_zone(timezone) != zone:
                notices.add(self.table.label, f"its own zone, {stated}, was used, not {timezone}.")
            return zone
        if timezone:
            return require_zone(timezone)
        if stated:
            raise InputError(
                f"{self.table.label}: its time zone, {stated!r}, is not one we know. "
                "Pass --timezone with a name such as Europe/Paris or an offset such as +01:00."
            )
        notices.add(self.table.label, "times name no zone and were read as UTC; see --timezone.")
        return UTC


def agreed_order(orders: Iterable[DateOrder | None]) -> DateOrder | None:
    """One day's file cannot show its order, but the files of the other days can."""
    shown = set(orders) - {None}
    return shown.pop() if len(shown) == 1 else None


def require_zone(name: str) -> tzinfo:
    zone = find_zone(name)
    if zone is None:
        raise InputError(
            f"--timezone {name} is not a time zone. "
            "Give a name such as Europe/Paris or an offset such as +01:00."
        )
    return zone
