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
        last_power, state.previous_power = _shifted(power, state.previous_power)
        last_wind, state.previous_wind = _shifted(wind, state.previous_wind)
        producing = (power > self._min_power) & np.isfinite(last_power)
        # When the wind repeats too, the whole row may be frozen.
        frozen = (wind == last_wind) & (power == last_power)
        moved = frozen | (np.abs(power - last_power) > STEADY_LOAD * np.abs(power))
        return Load(producing, producing & moved)

    def admit(self, state: TurbineState, checked: Batch, batch: Batch, steps: Integers) -> Passage:
        """Anemometers ice up; without a believable wind speed, the gate goes by power alone."""
        power, since = checked.column("power"), state.running_since
        calm = (checked.column("wind_speed") < self._min_wind) & (power <= self._believed)
        stopped, powerless = (power <= self._min_power) | calm, np.isnan(power)
        if self._stand_in and powerless.any():
            speed = batch.column(self._stand_in[0])
            stopped |= powerless & (speed < self._stand_in[1])
            powerless &= ~np.isfinite(speed)
        rows = (checked.time, steps, stopped, powerless)
        scored, idle, warming_up, missing_input = range(4)  # As in `Skip`, which is slow to read.
        skip, settled, warm_up = [], [], self._warm_up
        for time, step, is_stopped, unknown in zip(*(x.tolist() for x in rows), strict=True):
            if not 0 < step <= LONGEST_STEP_WHILE_RUNNING:
                since = None
            settled.append(step == ROW_SECONDS and since is not None and time - since > warm_up)
            if unknown:
                skip.append(missing_input)
            elif is_stopped:
                since = None
                skip.append(idle)
            else:
                since = time if since is None else since
                skip.append(warming_up if time - since < warm_up else scored)
        state.running_since = since
        return Passage(np.array(skip), np.array(settled))


def _shifted(values: Floats, before: float | None) -> tuple[Floats, float | None]:
    """Each row's predecessor, and what to keep for the next batch."""
    last = float(values[-1])
    shifted = np.concatenate(([math.nan if before is None else before], values[:-1]))
    return shifted, last if math.isfinite(last) else None
