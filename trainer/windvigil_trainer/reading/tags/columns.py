"""Tells a table of tags and values by its headers."""

from typing import NamedTuple

import polars as pl

from windvigil_trainer.reading.cells.units import known_unit
from windvigil_trainer.reading.columns.column_map import ColumnMap
from windvigil_trainer.reading.columns.headers import find_header, key
from windvigil_trainer.reading.tables.table import Table

_TAG = (
    *("tag", "tag name", "tag path", "pi tag", "pi point", "point", "point name", "field", "path"),
    *("signal", "signal name", "variable", "variable name", "parameter", "attribute", "metric"),
    *("sensor", "sensor name", "channel", "item", "item name", "node id", "data point"),
    *("measurement", "name", "tag id", "signal id", "sensor id", "point id", "item id"),
    *("messpunkt", "datenpunkt", "messgröße", "señal", "测点", "测点名称", "点名", "标签"),
)
_VALUE = (
    *("value", "val", "tag value", "float value", "double value", "numeric value", "reading"),
    *(
        "avg",
        "average",
        "mean",
        "wert",
        "messwert",
        "valeur",
        "valor",
        "valore",
        "值",
        "数值",
        "测点值",
    ),
)
_QUALITY = (
    *("opc quality", "quality", "quality code", "data quality", "data integrity", "good"),
    *("is good", "valid", "status", "status code", "q", "qualität", "qualité", "calidad", "质量"),
)
_UNIT = ("unit", "units", "uom", "eng units", "engineering units", "units abbreviation", "einheit")
# InfluxDB calls a series' only field this, and names the series in another column.
UNNAMED_FIELD = "value"


class TagColumns(NamedTuple):
    """Positions. Ignition has two `values`, and InfluxDB puts fields in a `group`."""

    tag: int
    values: tuple[int, ...]
    quality: int | None
    unit: int | None
    group: int | None
    times: tuple[int, ...] = ()
    turbine: int | None = None

    @property
    def positions(self) -> set[int]:
        single = (self.tag, self.quality, self.unit, self.turbine)
        return {*self.values, *self.times, *(i for i in single if i is not None)}


def tag_columns(table: Table, sample: pl.DataFrame, own: ColumnMap) -> TagColumns | None:
    headers = table.headers
    value = find_header(headers, own.value or _VALUE)
    found = [i for name in own.tag or _TAG if (i := find_header(headers, [name])) is not None]
    if value is None or not found or find_header(headers, ["component"]) is not None:
        return None
    tag = next((i for i in found if _cells(sample, i) != {UNNAMED_FIELD}), found[0])
    whole = find_header(headers, ["int value"]) if key(headers[value]) == "floatvalue" else None
    unit = find_header(headers, _UNIT)
    if unit is not None and not any(map(known_unit, _cells(sample, unit))):
        unit = None if key(headers[unit]) == "unit" else unit  # It may hold turbines.
    group = find_header(headers, ["measurement", "tags"])
    return TagColumns(
        tag,
        (value,) if whole is None else (value, whole),
        find_header(headers, own.quality or _QUALITY),
        unit,
        None if group == tag else group,
    )


def _cells(sample: pl.DataFrame, column: int) -> set[str]:
    return set(sample[str(column)].head(20).cast(pl.String).drop_nulls())
