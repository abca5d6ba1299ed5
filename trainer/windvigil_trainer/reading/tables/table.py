"""What every kind of file is turned into: headers, and rows of cells in batches."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from windvigil.errors import InputError
from windvigil_trainer.reading.tables.files import DataFile

# Beside the cells, a batch has each row's line and how many fields it has beyond the header's.
LINE = "line"
SURPLUS = "surplus"

# A totals row or a damaged line is left out. More than this means that we misread the file.
_TOLERATED_SHARE = 0.05
_TOLERATED_ROWS = 5


class WrongKindError(InputError):
    """The file is intact but not what was asked for. In a folder, it is passed over."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Table(ABC):
    """Small and picklable: it says where the rows are, and holds none."""

    file: DataFile
    headers: tuple[str, ...]
    units: tuple[str, ...] = ()
    preamble: tuple[str, ...] = ()
    sheet: str = ""
    notices: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return f'{self.file.label}, sheet "{self.sheet}"' if self.sheet else self.file.label

    def place(self, column: int, line: int | None = None) -> str:
        row = "" if line is None else f", {self.row_word} {line}"
        return f'{self.label}{row}, column "{self.headers[column]}"'

    @property
    def row_word(self) -> str:
        return "row"

    @abstractmethod
    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        """LINE, SURPLUS and the given columns, which are named by their position: "0", "1"..."""

    @abstractmethod
    def sample(self) -> pl.DataFrame:
        """The first rows of every column, named as in a batch."""


def with_lines(cells: pl.DataFrame, first_line: int) -> pl.DataFrame:
    lines = pl.int_range(first_line, first_line + cells.height, dtype=pl.Int64, eager=True)
    return cells.with_columns(lines.alias(LINE), pl.lit(0, pl.Int32).alias(SURPLUS))


def too_many(bad: int, total: int) -> bool:
    return bad > total / 2 or bad > max(_TOLERATED_ROWS, _TOLERATED_SHARE * total)
