"""Renders blocks into one HTML file."""

import base64
import hashlib
import math
import os
from collections.abc import Sequence
from numbers import Integral, Real
from pathlib import Path

import jinja2
from markupsafe import Markup

from windvigil import __version__
from windvigil.errors import InputError
from windvigil.terminal import printable
from windvigil_trainer.reports.blocks import Block, Cell, Number, Table

_TEMPLATES = Path(__file__).parent / "templates"
_NO_VALUE = "–"


def write_page(path: Path, title: str, blocks: Sequence[Block], subtitle: str = "") -> None:
    """Replaces `path` in one step, so that a failure leaves an earlier report whole."""
    page = _render(title, subtitle, blocks)
    draft = path.parent / f".{path.name}.{os.getpid()}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_text(page, encoding="utf-8")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: the report cannot be written ({error.strerror}). Choose another file."
        ) from None


def _render(title: str, subtitle: str, blocks: Sequence[Block]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {
        "kind": lambda value: type(value).__name__,
        "anchor": lambda key: "s" + key.encode(errors="backslashreplace").hex(),
        "base64": _base64,
        "plain": _plain,
        "numeric_columns": _numeric_columns,
    }
    script = (_TEMPLATES / "page.js").read_text(encoding="utf-8")
    return environment.get_template("page.html").render(
        title=title,
        subtitle=subtitle,
        blocks=blocks,
        version=__version__,
        style=Markup((_TEMPLATES / "page.css").read_text(encoding="utf-8")),
        script=Markup(script),
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
    )


def _base64(content: bytes) -> Markup:
    return Markup(base64.b64encode(content).decode())


def _plain(cell: object) -> str:
    if isinstance(cell, Number):
        if cell.value is None or math.isnan(cell.value):
            return _NO_VALUE
        return f"{cell.value:{cell.format}} {cell.unit}".rstrip()
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, Integral):
        return f"{int(cell):,}"
    if isinstance(cell, Real):
        return _plain(Number(float(cell), ",.3f" if abs(float(cell)) < 10 else ",.1f"))
    return _NO_VALUE if cell is None else str(cell)


def _numeric_columns(table: Table) -> list[bool]:
    def is_number(cell: Cell) -> bool:
        return isinstance(cell, Number | Real) and not isinstance(cell, bool)

    return [any(is_number(row[at]) for row in table.rows) for at in range(len(table.headers))]
