"""Checks a guess from a header against the column's unit and values."""

import re

import numpy as np
import polars as pl

from windvigil.signals import describe_signal
from windvigil_trainer.reading.cells.units import PER_UNIT, known_unit, suits

_ROWS_TO_JUDGE = 12
_ROWS_OF_A_DAY = 144
_OTHER_UNIT = re.compile(
    r"(m|milli)?bars?|mb|[hkm]?pa|psi|mmhg|[km]?v|[km]?a|%|[kmg]?wh|[km]?var?h?|k?nm|mm/s|m/s2"
    r"|m/s²|g|l/min|kg/m3|s|h|w/m2|w/m²",
    re.IGNORECASE,
)
_LEAST_POWER_AND_WIND_AGREE = 0.5  # Their rank correlation, below rated wind.
_RATED_WIND, _PRODUCING_WIND = 12.0, 6.0
_MARGIN_DEGREES = 3.0


def doubt_of_unit(signal: str, unit: str) -> str | None:
    """`unit` is as the file writes it. One that we do not know at all proves nothing."""
    known = known_unit(unit)
    if known is None and not _OTHER_UNIT.fullmatch(unit.strip("()[] ")):
        return None
    # Some write only "deg" for a temperature.
    fits = known and (
        suits(signal, known) or known == PER_UNIT or (known == "°" and "temp" in signal)
    )
    return None if fits else f"its unit is {unit}"


def doubt_of_values(signal: str, column: pl.Series) -> str | None:
    """`column` is in the signal's own unit."""
    values, limits = column.drop_nulls().to_numpy(), describe_signal(signal)
    if not len(values) or signal == "status":
        return None
    middle = float(np.median(values))
    # Fahrenheit passes, and gets its warning when it is read.
    highest = limits.highest * 1.8 + 32 if limits.unit == "°C" else limits.highest
    if not limits.lowest <= middle <= highest:
        return f"its values, around {middle:,.6g}, cannot be in {limits.unit}"
    if len(values) >= _ROWS_OF_A_DAY and values.min() == values.max() and signal != "pitch_angle":
        return f"it is always {middle:,.6g}"
    return None


def doubt_of_power(power: pl.Series, wind: pl.Series | None) -> str | None:
    values = power.drop_nulls()
    levels = values.n_unique()
    if len(values) >= _ROWS_OF_A_DAY and levels <= 10:
        return f"it takes only {levels} values, as a code does"
    if wind is None:
        low, high = np.quantile(values, [0.02, 0.98]) if len(values) >= _ROWS_OF_A_DAY else (0, 0)
        return "it hardly varies" if low > 0.9 * high > 0 else None
    rows = pl.DataFrame({"power": power, "wind": wind}).drop_nulls()
    windy = rows.filter(pl.col("wind") > _PRODUCING_WIND)["power"]
    if len(windy) >= _ROWS_TO_JUDGE and (values <= 0).all():
        return "it is never above zero, though the wind blows"
    rising = rows.filter(pl.col("power") > 0, pl.col("wind") < _RATED_WIND)
    if rising.height < _ROWS_TO_JUDGE or np.ptp(np.quantile(rising["wind"], [0.1, 0.9])) < 1:
        return None
    agreement = rising.select(pl.corr("power", "wind", method="spearman")).item()
    # Air pressure can follow the wind for a day, but it does not double.
    low, high = np.quantile(rising["power"], [0.02, 0.98])
    follows = agreement >= _LEAST_POWER_AND_WIND_AGREE and low < 0.9 * high
    return None if follows else "it does not follow the wind"


def doubts_of_temperatures(columns: dict[str, pl.Series]) -> dict[str, str]:
    """By signal. Nothing in a turbine is usually colder than the air outside."""
    middles = {
        signal: float(np.median(column.drop_nulls()))
        for signal, column in columns.items()
        if describe_signal(signal).unit == "°C" and column.count() >= _ROWS_TO_JUDGE
    }
    ambient = middles.pop("ambient_temp", None)
    if ambient is None:
        return {}
    colder = [signal for signal, middle in middles.items() if middle < ambient - _MARGIN_DEGREES]
    if "nacelle_temp" in colder or len(colder) > len(middles) / 2:
        swapped = (
            {"nacelle_temp": "it is colder than ambient_temp"} if "nacelle_temp" in colder else {}
        )
        return swapped | {"ambient_temp": f"it is warmer than {colder[0]}"}
    return dict.fromkeys(colder, "it is colder than ambient_temp")


def agree(first: pl.Series, second: pl.Series) -> bool:
    """Two anemometers do, so either will serve."""
    gaps = ((first - second).abs() - 0.1 * first.abs()).drop_nulls().to_numpy()
    return not len(gaps) or bool(np.median(gaps) <= 1)
