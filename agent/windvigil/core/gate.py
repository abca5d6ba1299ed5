"""Admits the rows in which temperatures follow load."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from windvigil.bundle.monitor_spec import GateSpec
from windvigil.core.rows import Batch, Floats, Integers, Mask
from windvigil.core.state import TurbineState
from windvigil.times import MINUTE, ROW_SECONDS

# One lost row is not a stop.
LONGEST_STEP_WHILE_RUNNING = 2 * ROW_SECONDS
# Below this relative change the load is steady, and healthy readings may be too.
STEADY_LOAD = 0.02
# As a share of the lowest running speed.
_STANDSTILL = 0.1
_NEVER = 2**62


class Skip(IntEnum):
    """Why a row is not scored. Summaries give the names, in lower case."""

    NONE = 0
    IDLE = 1
    WARMING_UP = 2
    MISSING_INPUT = 3
    SENSOR_FAULT = 4
    OUT_OF_RANGE = 5
    MUTED = 6
    MODEL_FAILED = 7


class Load(NamedTuple):
    """`producing`: at this row, with a power to compare with. `moved`: and readings should too."""

    producing: Mask
    moved: Mask


class Passage(NamedTuple):
    """`settled`: this row and the one before were past warm-up, so no big step is natural."""

    skip: Integers
    settled: Mask


class Gate:
    def __init__(self, spec: GateSpec) -> None:
        self._min_power = spec.min_power_kw
        self._min_wind = -math.inf if spec.min_wind_speed is None else spec.min_wind_speed
        self._believed = math.inf if spec.believe_power_kw is None else spec.believe_power_kw
        self._stand_in = spec.stand_in
        self._warm_up = spec.warm_up_minutes * MINUTE

    def follow_load(self, state: TurbineState, batch: Batch) -> Load:
        power, wind = batch.column("power"), batch.column("wind_speed")
        last_power, state.previous_power = shifted(power, state.previous_power)
        last_wind, state.previous_wind = shifted(wind, state.previous_wind)
        producing = (power > self._min_power) & np.isfinite(last_power)
        if self._stand_in:  # A power that is dead at zero must not pass for a stop.
            turning = batch.column(self._stand_in[0]) >= self._stand_in[1]
            producing |= turning & (power == last_power)
        # When the wind repeats too, the whole row may be frozen.
        frozen = (wind == last_wind) & (power == last_power)
        moved = frozen | (np.abs(power - last_power) > STEADY_LOAD * np.abs(power))
        return Load(producing, producing & moved)

    def dead_speed(self, checked: Batch) -> tuple[str, Mask] | None:
        """The speed's name, and the rows at which it says that a producing turbine stands."""
        if not self._stand_in or (name := self._stand_in[0]) not in checked.columns:
            return None
        standing = checked.columns[name] < _STANDSTILL * self._stand_in[1]
        return name, standing & (checked.columns["power"] > self._believed)

    def admit(self, state: TurbineState, checked: Batch, batch: Batch, steps: Integers) -> Passage:
        """Anemometers ice up; without a believable wind speed, the gate goes by power alone."""
        power, since = checked.column("power"), state.running_since
        calm = (checked.column("wind_speed") < self._min_wind) & (power <= self._believed)
        stopped, powerless = (power <= self._min_power) | calm, np.isnan(power)
        if self._stand_in and powerless.any():
            speed = batch.column(self._stand_in[0])
            stopped |= powerless & (speed < self._stand_in[1])
            powerless &= ~np.isfinite(speed)
        time, running = checked.time, ~(stopped | powerless)
        # A run is broken by a stop, and before a row that comes too late.
        gap = (steps <= 0) | (steps > LONGEST_STEP_WHILE_RUNNING)
        breaks = (gap | (stopped & ~powerless)).cumsum()
        # When the run of each row began. A row of unknown power neither begins nor ends one.
        began = np.full(breaks[-1] + 1, _NEVER)
        began[breaks[running][::-1]] = time[running][::-1]
        if since is not None:
            began[0] = since
        age = time - began[breaks]
        skip = np.where(stopped, Skip.IDLE.value, (age < self._warm_up) * Skip.WARMING_UP.value)
        skip[powerless] = Skip.MISSING_INPUT.value
        state.running_since = None if began[-1] == _NEVER else int(began[-1])
        # At a stop, it is the run before it that counts.
        age[stopped] = (time - np.concatenate((began[:1], began[breaks[:-1]])))[stopped]
        return Passage(skip, (steps == ROW_SECONDS) & (age > self._warm_up))


def shifted(values: Floats, before: float | None) -> tuple[Floats, float | None]:
    """Each row's predecessor, and what to keep for the next batch."""
    last = float(values[-1])
    earlier = np.concatenate(([math.nan if before is None else before], values[:-1]))
    return earlier, last if math.isfinite(last) else None
