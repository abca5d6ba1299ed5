"""Where a table itself names its turbines: in a column, or in the lines above its header."""

import re
from collections.abc import Container, Sequence

import polars as pl

from windvigil_trainer.reading.cells.units import known_unit
from windvigil_trainer.reading.columns.headers import find_header, key
from windvigil_trainer.reading.tables.table import Table
from windvigil_trainer.reading.turbines.names import TURBINE_WORD, turbine_names

# Where a table has several of these, the first is its turbine column.
_HEADERS = (
    *("turbine", "turbine id", "turbine name", "turbine no", "turbine number", "turbine code"),
    *("wind turbine", "wind turbine name", "wind turbine id", "turb id", "wtg", "wtg id"),
    *("wtg name", "wt", "wt id", "wec", "wea", "asset", "asset id", "asset name", "unit title"),
    *("unit id", "station id", "system name", "device", "device id", "device name", "machine"),
    *("anlage", "éolienne", "aerogenerador", "aerogerador", "turbina"),
    *("风机", "风机编号", "风机号", "风机名称", "机组", "机组编号"),
)
_THING = (
    rf"(?:wind)?(?:{TURBINE_WORD}|turb|mill)|asset|device|machine|station|anlagen?|eolienne"
    r"|windenergieanlage|aerogenerador|aerogerador|aerogeneratore|turbina|风电?机组?|机组|机位|设备"
)
_LABEL = (
    r"id|ids|no|nr|nbr|num|number|numero|nummer|n|name|nom|nome|nombre|code|codigo|label|title|ref"
    r"|key|tag|index|identifier|serial(?:no|nr|num|number)?|bezeichnung|编号|编码|号|名称?|序号"
)
_HEADER = re.compile(rf"(?:{_THING})(?:{_LABEL})?|(?:{_LABEL})(?:of|de|del|da|do)?(?:{_THING})")
# These may head a column of units of measure instead.
_UNIT_HEADERS = ("unit", "unit name", "unit no", "unit nr", "unit num", "unit number")
# Enercon calls a turbine a plant. Others mean the farm, so this is the last resort.
_PLANT_HEADERS = ("plant no",)
# These number rows as often as turbines.
_BARE_LABELS = ("id", "no", "nr", "num", "number", "nummer", "numero", "name", "serial", "编号")
_LEAST_ROWS_A_NAME = 10
_NAME_IN_CELL = rf"(?i)^\s*(?:[\w.]+[-_ /])*(?:{TURBINE_WORD}|t)[-_ ]?\d{{1,4}}\s*$"
_PREAMBLE_LINE = re.compile(
    r"[#\s]*(?:(?:wind )?turbine|wtg|asset|device|anlage|风机|机组)"
    r"(?:[ _]?(?:name|id|no|number|编号|名称))?\s*[:=：\t]\s*([^\t]+)",
    re.IGNORECASE,
)


def is_turbine_header(header: str) -> bool:
    return find_header([header], _HEADERS) is not None or bool(_HEADER.fullmatch(key(header)))


def turbine_column(
    table: Table, sample: pl.DataFrame, own_headers: Sequence[str] = (), taken: Container[int] = ()
) -> int | None:
    """By its header, or else by its cells. `own_headers` are a column map's."""
    headers = ["" if i in taken else header for i, header in enumerate(table.headers)]
    if (named := find_header(headers, [*own_headers, *_HEADERS])) is not None:
        return named
    if (unit := find_header(headers, _UNIT_HEADERS)) is not None:
        names = set(turbine_names(sample[str(unit)])) - {""}
        # A lone letter is a turbine, though C, F, K and W are units too.
        if names and not any(len(name) > 1 and known_unit(name) for name in names):
            return unit
    worded = (i for i, header in enumerate(headers) if _HEADER.fullmatch(key(header)))
    by_cells = (i for i in range(len(headers)) if i not in taken and _has_names(sample[str(i)]))
    return next(worded, next(by_cells, find_header(headers, _PLANT_HEADERS)))


def doubtful_column(table: Table, taken: Container[int]) -> tuple[str, list[str]] | None:
    """A column such as `Nr` whose few values may be turbines: its header, and those values."""
    for at, header in enumerate(table.headers):
        if at in taken or key(header) not in _BARE_LABELS:
            continue
        rows, names = 0, set[str]()
        for batch in table.batches([at]):
            rows += batch.height
            names.update(turbine_names(batch[str(at)]).unique())
            if len(names) * _LEAST_ROWS_A_NAME > rows:
                break
        else:
            if len(names := names - {"", header}) > 1:
                return header, sorted(names)
    return None


def name_in_preamble(table: Table) -> str | None:
    return next(
        (m[1].strip() for line in table.preamble if (m := _PREAMBLE_LINE.match(line))), None
    )


def _has_names(cells: pl.Series) -> bool:
    return cells.dtype == pl.String and cells.str.contains(_NAME_IN_CELL).sum() > len(cells) / 2
