"""What a user can tell the reader that the files do not."""

from dataclasses import dataclass
from typing import Literal

from windvigil_trainer.reading.columns.column_map import ColumnMap, DateOrder

DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True, slots=True)
class ReadOptions:
    """`columns` is used for every file; `fallback_columns` joins the maps that are tried without.

    `turbines` picks among the turbines in the files, or names the one in files that name none.
    `known_turbines` are a bundle's, or the history's: a path that mentions one belongs to it.
    """

    columns: ColumnMap | None = None
    timezone: str | None = None
    date_order: DateOrder | None = None
    turbines: tuple[str, ...] = ()
    encoding: str | None = None
    decimal: DecimalMark | None = None
    fallback_columns: ColumnMap | None = None
    known_turbines: tuple[str, ...] = ()

    @property
    def settings(self) -> ColumnMap:
        """The user's map, for what must be known before any header is matched."""
        return self.columns or self.fallback_columns or ColumnMap()
