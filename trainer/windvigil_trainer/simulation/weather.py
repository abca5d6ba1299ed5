"""The weather of a temperate site in the northern hemisphere."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from windvigil.times import DAY, YEAR
from windvigil_trainer.simulation.processes import Chance, Series

_MEAN_WIND_MS = 7.4
_MEAN_AMBIENT_C = 12.0


@dataclass(frozen=True, slots=True)
class Weather:
    wind_ms: Series
    ambient_c: Series


def site_weather(times: NDArray[np.int64], chance: Chance) -> Weather:
    winter = np.cos(2 * np.pi * (times - 20 * DAY) / YEAR)
    afternoon = np.cos(2 * np.pi * (times / DAY - 15 / 24))
    # The length of a vector with two normal components is Rayleigh distributed, as wind is.
    east, north = (
        0.96 * chance.wander(f"fronts {axis}", 40) + 0.28 * chance.wander(f"breeze {axis}", 4)
        for axis in ("east", "north")
    )
    mean_wind = _MEAN_WIND_MS * (1 + 0.14 * winter + 0.07 * afternoon)
    return Weather(
        wind_ms=mean_wind * np.hypot(east, north) / np.sqrt(np.pi / 2),
        ambient_c=_MEAN_AMBIENT_C
        - 8.5 * winter
        + (3.2 - 1.2 * winter) * afternoon
        + 3.0 * chance.wander("air masses", 90),
    )


def weather_at_turbine(site: Weather, chance: Chance) -> Weather:
    """Terrain, wakes and gusts make each position differ from the site."""
    exposure = chance.tolerance("exposure", 0.05)
    return Weather(
        wind_ms=site.wind_ms * exposure * np.exp(0.07 * chance.wander("gusts", 0.5)),
        ambient_c=site.ambient_c + 0.3 * chance.wander("local air", 2),
    )
