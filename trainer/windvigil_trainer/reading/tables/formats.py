"""Tells a file's format by its first bytes, whatever its name."""

import io
import re
from collections.abc import Iterator

from windvigil.errors import InputError
from windvigil_trainer.reading.tables.decoding import SAMPLE_BYTES
from windvigil_trainer.reading.tables.delimited import open_delimited
from windvigil_trainer.reading.tables.files import DataFile, is_workbook, open_zip
from windvigil_trainer.reading.tables.parquet import PARQUET_MAGIC, open_parquet
from windvigil_trainer.reading.tables.table import Table, WrongKindError

MAX_SHEET_CELLS = 50_000_000

_WORKSHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
_ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"
_UNPACK, _EXPORT = "Unpack it first", "Export the table as CSV, Parquet or xlsx"
_OTHER_KINDS = {
    rb"%PDF": ("a PDF document", _EXPORT),
    rb"\x89PNG|\xff\xd8\xff|GIF8": ("a picture", _EXPORT),
    rb"SQLite format 3": ("an SQLite database", _EXPORT),
    rb"(\xef\xbb\xbf)?\s*<[?!a-zA-Z][^,;\t>]*[ >](?![,;\t])": ("HTML or XML", _EXPORT),
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': ("JSON", _EXPORT),
    rb"version https://git-lfs": ("a Git LFS pointer", "Fetch the data with `git lfs pull`"),
    rb"7z\xbc\xaf|Rar!|\xfd7zXZ|BZh\d1AY|\x28\xb5\x2f\xfd|(?s:.{257})ustar": (
        "an archive other than gzip or zip",
        _UNPACK,
    ),
}


def open_tables(file: DataFile, encoding: str | None) -> Iterator[Table]:
    file.refuse_if_swelling()
    with file.open() as stream:
        start = stream.read(SAMPLE_BYTES)
    if not start:
        raise InputError(f"{file.label} is empty. Export it again.")
    if start.startswith(PARQUET_MAGIC):
        yield open_parquet(file)
    elif start.startswith((*_ZIP_MAGIC, _OLD_EXCEL_MAGIC)):
        from windvigil_trainer.reading.tables.workbook import open_sheets

        if start.startswith(_ZIP_MAGIC):
            _check_zipped_workbook(file)
        yield from open_sheets(file)
    else:
        for magic, (kind, fix) in _OTHER_KINDS.items():
            if re.match(magic, start):
                raise WrongKindError(f"{file.label} is {kind}. {fix}.")
        yield open_delimited(file, start, encoding)


def _check_zipped_workbook(file: DataFile) -> None:
    with file.open() as stream:
        source = stream if stream.seekable() and not file.member else io.BytesIO(stream.read())
        with open_zip(source, file.label) as archive:
            if not is_workbook(archive):
                raise InputError(f"{file.label} is an archive inside an archive. {_UNPACK}.")
            for name in filter(_WORKSHEET.fullmatch, archive.namelist()):
                with archive.open(name) as sheet:
                    _check_extent(sheet.read(4096), file.label)


def _check_extent(sheet_start: bytes, label: str) -> None:
    """A sheet is loaded as a full grid, so one stray cell far from the data can exhaust memory."""
    if corner := re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', sheet_start):
        columns = sum((letter - 64) * 26**i for i, letter in enumerate(reversed(corner[1])))
        if columns * int(corner[2]) > MAX_SHEET_CELLS:
            raise InputError(
                f"{label} has a sheet that reaches to cell {(corner[1] + corner[2]).decode()}, "
                f"past the limit of {MAX_SHEET_CELLS:,} cells. Delete stray cells, or save as CSV."
            )
