"""Warns when a signal's values suggest the wrong unit, or hold readings that cannot be real."""

import polars as pl

from windvigil.signals import describe_signal
from windvigil_trainer.reading.notices import Notices, counted

_PRODUCING_WIND = 7.0
_ROWS_TO_JUDGE = 6


def check_ranges(
    frame: pl.DataFrame, headers: dict[str, str], turbine: str, notices: Notices
) -> None:
    for column in frame.drop("time"):
        signal, values = describe_signal(column.name), column.drop_nulls().to_numpy()
        if not len(values) or not signal.unit:
            continue
        place = f"{turbine}, {column.name}"
        if headers.get(column.name, column.name) != column.name:
            place += f' ("{headers[column.name]}")'
        impossible = values[(values < signal.lowest) | (values > signal.highest)]
        if unit := likelier_unit(column.name, frame):
            notices.add(
                place,
                f"values from {values.min():,.6g} to {values.max():,.6g} are implausible in "
                f"{signal.unit}. If they are in {unit}, give the unit in a column map.",
                about=column.name,
            )
        elif len(impossible):
            notices.add(
                place,
                f"{counted(len(impossible), 'reading')} outside the plausible {signal.lowest:g} to "
                f"{signal.highest:g} {signal.unit}, such as {impossible[0]:,.6g}.",
                about=column.name,
            )


def likelier_unit(name: str, frame: pl.DataFrame) -> str | None:
    values, signal = frame[name].drop_nulls().sort(), describe_signal(name)
    middle, high = values[len(values) // 2], values[len(values) * 19 // 20]
    if signal.unit == "°C":
        if 220 < middle < 480 and values[0] != values[-1]:
            return "K"
        # No site is this hot half of the time, and no bearing or oil survives it.
        usual_ceiling = {"ambient_temp": 45, "nacelle_temp": 65}.get(name, 100)
        ceiling = usual_ceiling if "stator" not in name and "transformer" not in name else 140
        return "°F" if ceiling < middle < 400 and values[0] != values[-1] else None
    if name == "wind_speed":
        return "km/h" if 20 < middle < 150 else None
    if name != "power":
        return None
    if high > signal.highest:
        return "W"
    if "wind_speed" in frame.columns:
        values = frame.filter(pl.col("wind_speed") > _PRODUCING_WIND)["power"].drop_nulls()
    producing = (values > 0.02).sum() >= _ROWS_TO_JUDGE
    return "MW or per unit" if producing and (values < 20).all() else None
