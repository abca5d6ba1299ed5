"""Verdicts and replacements as an event log, in CSV."""

import csv
import io
from collections.abc import Iterable

from windvigil.contract.orders import Feedback

COLUMNS = ("turbine", "component", "time", "kind", "remark")
_FORMULA_STARTS = ("=", "+", "-", "@")


def format_log(entries: Iterable[Feedback]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    writer.writerows([as_text(getattr(entry, name)) for name in COLUMNS] for entry in entries)
    return text.getvalue()


def as_text(cell: str) -> str:
    """One line, which a spreadsheet does not take for a formula.

    Where the list separator is a semicolon, what follows one is a cell of its own.
    """
    line = " ".join("".join(c if c.isprintable() else " " for c in cell).split())
    return ";".join(
        f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part
        for part in line.split(";")
    )
