"""How a 2 MW pitch-regulated, geared turbine runs in a given wind."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from windvigil_trainer.simulation.processes import Chance, Mask, Series, lag
from windvigil_trainer.simulation.weather import Weather

RATED_KW = 2000.0
RATED_ROTOR_RPM = 14.9
GEAR_RATIO = 113.0

_CUT_IN_MS, _RATED_MS, _CUT_OUT_MS = 3.3, 11.5, 25.0
_SWEPT_M2 = np.pi * 45.0**2
_POWER_COEFFICIENT = 0.43
_CURTAILED_KW = 900.0
_OWN_USE_KW = 8.0


class Status(IntEnum):
    """The codes of CARE to Compare, in which 0 and 2 are normal."""

    PRODUCING = 0
    DERATED = 1
    IDLING = 2
    SERVICE = 3
    DOWN = 4


@dataclass(frozen=True, slots=True)
class Operation:
    status: Series
    power_kw: Series
    rotor_rpm: Series
    pitch_degrees: Series


def operate(weather: Weather, under_repair: Mask, chance: Chance) -> Operation:
    wind = weather.wind_ms
    available = _available_kw(weather) * (1 + 0.025 * chance.noise("yaw and shear"))
    available = np.minimum(available, RATED_KW)
    steady_wind = lag(wind, 0.25)
    status = np.select(
        [
            under_repair | chance.episodes("trips", per_year=22, median_hours=2.5),
            chance.episodes("service", per_year=4, median_hours=7),
            (steady_wind < _CUT_IN_MS) | (steady_wind > _CUT_OUT_MS),
            chance.episodes("curtailment", per_year=14, median_hours=5)
            & (available > _CURTAILED_KW),
        ],
        [Status.DOWN, Status.SERVICE, Status.IDLING, Status.DERATED],
        Status.PRODUCING,
    )
    derated = status == Status.DERATED
    running = derated | (status == Status.PRODUCING)
    # A start or a stop falls somewhere inside a row, whose mean then lies between the two states.
    changed = np.diff(running, prepend=running[:1])
    share = np.where(changed, chance.stream("switching").uniform(0.2, 0.8, len(wind)), running)

    rotor = np.clip(1.72 * wind, 11.0, RATED_ROTOR_RPM)
    idle_rotor = np.where(status == Status.IDLING, np.minimum(0.5 * wind, 2.0), 0.0)
    pitch = 4.2 * np.maximum(wind - np.where(derated, 8.0, _RATED_MS), 0) ** 0.72 - 1.5
    idle_pitch = np.where(steady_wind < _CUT_IN_MS, 24.0, 88.0)
    power = np.where(derated, _CURTAILED_KW, available)
    return Operation(
        status=status.astype(np.float64),
        power_kw=share * power - (1 - share) * _OWN_USE_KW,
        rotor_rpm=share * rotor + (1 - share) * idle_rotor,
        pitch_degrees=share * pitch + (1 - share) * idle_pitch,
    )


def _available_kw(weather: Weather) -> Series:
    density = 1.225 * 288.15 / (273.15 + weather.ambient_c)
    captured = 0.5 * density * _SWEPT_M2 * _POWER_COEFFICIENT * weather.wind_ms**3 / 1000
    net = np.maximum(captured - 45.0, 0.0)
    # Gusts within the ten minutes round the knee of the curve.
    rounded: Series = net / (1 + (net / (1.01 * RATED_KW)) ** 6) ** (1 / 6)
    return rounded
