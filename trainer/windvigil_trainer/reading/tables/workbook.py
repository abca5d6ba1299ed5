"""Spreadsheets. Each sheet is a table, and is held in memory while it is read."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache

import fastexcel
import polars as pl

from windvigil.errors import InputError
from windvigil_trainer.reading.tables.files import DataFile
from windvigil_trainer.reading.tables.heading import HEAD_ROWS, find_heading
from windvigil_trainer.reading.tables.table import Table, WrongKindError, with_lines


@dataclass(frozen=True, slots=True, kw_only=True)
class SheetTable(Table):
    rows_before_data: int

    def batches(self, columns: Sequence[int]) -> Iterator[pl.DataFrame]:
        cells = _read_sheet(self.file, self.sheet, self.file.version())
        wanted = cells.slice(self.rows_before_data).select(map(str, sorted(set(columns))))
        yield with_lines(wanted, self.rows_before_data + 1)

    def sample(self) -> pl.DataFrame:
        return next(self.batches(range(len(self.headers)))).head(1000)


def open_sheets(file: DataFile) -> Iterator[SheetTable]:
    found = False
    with _open_workbook(file) as workbook:
        names = workbook.sheet_names
    for name in names:
        head = _read_sheet(file, name, file.version()).head(HEAD_ROWS).fill_null("")
        if heading := find_heading(head.rows()):
            found = True
            yield SheetTable(
                file=file,
                sheet=name,
                headers=heading.headers,
                units=heading.units,
                preamble=heading.preamble,
                rows_before_data=heading.rows,
            )
    if not found:
        raise WrongKindError(f"{file.label} has no sheet with a row of column names.")


@lru_cache(maxsize=1)  # Finding the header, the turbines and the rows each need the same sheet.
def _read_sheet(file: DataFile, name: str, version: object) -> pl.DataFrame:
    with _open_workbook(file) as workbook:
        sheet = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
        cells = sheet.to_polars() if sheet.width else pl.DataFrame()
    return cells.rename({column: str(i) for i, column in enumerate(cells.columns)})


@contextmanager
def _open_workbook(file: DataFile) -> Iterator[fastexcel.ExcelReader]:
    with file.open() as stream:
        content = stream.read()
    try:
        yield fastexcel.read_excel(content)
    except fastexcel.FastExcelError as error:
        cause = str(error).splitlines()[0]
        raise InputError(
            f"{file.label} cannot be read as a workbook ({cause}). Save it again as xlsx or CSV, "
            "without a password."
        ) from None
