"""The farm: what its sensors report, and its failure log."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from windvigil.core.rows import Row
from windvigil.times import DAY, ROW_SECONDS, parse_time
from windvigil_trainer.simulation.faults import BEARINGS, BearingFault
from windvigil_trainer.simulation.operation import GEAR_RATIO, operate
from windvigil_trainer.simulation.processes import ROWS_PER_DAY, Chance, Series
from windvigil_trainer.simulation.thermal import temperatures
from windvigil_trainer.simulation.weather import Weather, site_weather, weather_at_turbine

_DEFAULT_START = parse_time("2023-01-01")
_THERMOMETER_NOISE_C = 0.25


@dataclass(frozen=True)
class SimulatedFarm:
    """Turbines SIM01, SIM02... under one sky. Each is computed when it is asked for.

    A turbine's numbers depend on the seed, the start and its own faults, and on nothing else.
    """

    turbines: int = 3
    days: float = 365
    seed: int = 0
    faults: Sequence[BearingFault] = ()
    start: int = _DEFAULT_START

    def __post_init__(self) -> None:
        if self.turbines < 1 or self._row_count < 1:
            raise ValueError("a farm needs at least one turbine and one row")
        for fault in self.faults:
            self._number(fault.turbine)

    @cached_property
    def names(self) -> list[str]:
        return [f"SIM{number:02}" for number in range(1, self.turbines + 1)]

    def time_at(self, day: float) -> int:
        """The time of the row this many days after the start."""
        return self.start + round(day * ROWS_PER_DAY) * ROW_SECONDS

    def frame(self, turbine: str | None = None) -> pl.DataFrame:
        """`turbine`, `time` (seconds, UTC) and one column a signal; all turbines by default."""
        if turbine is None:
            return pl.concat(self.frame(name) for name in self.names)
        signals = pl.DataFrame({"time": self._times, **self._readings(turbine)})
        return signals.select(pl.lit(turbine).alias("turbine"), pl.all())

    def rows(self, turbine: str) -> list[Row]:
        records = self.frame(turbine).drop("turbine").to_dicts()
        return [Row(record.pop("time"), record) for record in records]

    def failures(self) -> pl.DataFrame:
        """The failures that have happened by the last row."""
        return pl.DataFrame(
            [
                (
                    fault.turbine,
                    fault.component,
                    self.time_at(fault.failure_day),
                    f"Simulated failure: {fault.bearing.replace('_', ' ')} replaced",
                )
                for fault in sorted(self.faults, key=lambda fault: fault.failure_day)
                if fault.failure_day <= self.days
            ],
            schema={
                "turbine": pl.String,
                "component": pl.String,
                "time": pl.Int64,
                "remark": pl.String,
            },
            orient="row",
        )

    def write(self, path: Path, turbine: str | None = None) -> Path:
        """Writes the signals as a .parquet file, or else as CSV."""
        return _write(self.frame(turbine), path)

    def write_failures(self, path: Path) -> Path:
        return _write(self.failures(), path)

    @property
    def _row_count(self) -> int:
        return round(self.days * ROWS_PER_DAY)

    @cached_property
    def _times(self) -> NDArray[np.int64]:
        return self.start + ROW_SECONDS * np.arange(self._row_count, dtype=np.int64)

    @cached_property
    def _site_weather(self) -> Weather:
        return site_weather(self._times, Chance(self.seed, 0, self._row_count))

    def _number(self, turbine: str) -> int:
        if turbine not in self.names:
            raise ValueError(f"{turbine!r} is not one of {self.names[0]} to {self.names[-1]}")
        return self.names.index(turbine) + 1

    def _readings(self, turbine: str) -> dict[str, Series]:
        chance = Chance(self.seed, self._number(turbine), self._row_count)
        day = (self._times - self.start) / DAY
        friction_c = {bearing: np.zeros_like(day) for bearing in BEARINGS}
        under_repair = np.zeros(len(day), dtype=np.bool_)
        for fault in self.faults:
            if fault.turbine == turbine:
                friction_c[fault.bearing] += fault.friction_c(day, chance)
                under_repair |= fault.under_repair(day)

        weather = weather_at_turbine(self._site_weather, chance)
        operation = operate(weather, under_repair, chance)
        heat = {"ambient_temp": weather.ambient_c}
        heat |= temperatures(weather, operation, friction_c, chance)
        rotor_rpm = operation.rotor_rpm * (1 + 0.004 * chance.noise("speed control"))
        return {
            "power": (operation.power_kw + 1.5 * chance.noise("power meter")).round(1),
            "wind_speed": (weather.wind_ms * (1 + 0.025 * chance.noise("anemometer"))).round(2),
            "rotor_speed": rotor_rpm.round(2),
            "generator_speed": (rotor_rpm * GEAR_RATIO).round(1),
            "pitch_angle": (operation.pitch_degrees + 0.1 * chance.noise("pitch")).round(1),
            "status": operation.status,
            **{
                name: (true + _THERMOMETER_NOISE_C * chance.noise(f"{name} sensor")).round(1)
                for name, true in heat.items()
            },
        }


def is_simulated(turbine: str) -> bool:
    """The names are the label, and it travels with the data into every file and event."""
    return re.fullmatch(r"SIM\d{2,}", turbine) is not None


def _write(frame: pl.DataFrame, path: Path) -> Path:
    dated = frame.with_columns(pl.from_epoch("time").dt.replace_time_zone("UTC"))
    if path.suffix == ".parquet":
        dated.write_parquet(path)
    else:
        dated.write_csv(path, datetime_format="%Y-%m-%dT%H:%M:%SZ")
    return path
