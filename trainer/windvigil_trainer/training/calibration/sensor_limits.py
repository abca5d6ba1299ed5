"""What each sensor does when it is healthy, learnt from the training period."""

import numpy as np

from windvigil.bundle.monitor_spec import RANGE_MARGIN, SensorSpec
from windvigil.core.gate import STEADY_LOAD
from windvigil.core.sensors import flat_rows
from windvigil.signals import describe_signal
from windvigil.times import ROW_SECONDS
from windvigil_trainer.arrays import Columns, Integers, Mask

# Machine temperatures are not among these: a fault may push them out of range.
OPERATING_SIGNALS = ("power", "rotor_speed", "generator_speed", "ambient_temp")
SMALLEST_IMPLAUSIBLE_TEMPERATURE_STEP = 15.0
# Six hours and three days of running. The upper bound holds when training had a stuck sensor.
STUCK_ROWS = (36, 432)


def learn_sensor(
    name: str, time: Integers, columns: Columns, running: Mask, is_target: bool, consecutive: int
) -> SensorSpec:
    signal, values = describe_signal(name), columns[name]
    good = running & (values >= signal.lowest) & (values <= signal.highest)
    adjacent = good[1:] & good[:-1] & (np.diff(time) == ROW_SECONDS)
    if not adjacent.any():
        return SensorSpec(lowest=signal.lowest, highest=signal.highest)
    # Percentiles, not extremes: the history may hold the very faults that these limits must find.
    low, high = np.percentile(values[good], [0.1, 99.9])
    # Heat takes time, but power and speed can cross their whole scale in one sample.
    full_scale = 1.1 * (max(high, 0) - min(low, 0))
    floor = SMALLEST_IMPLAUSIBLE_TEMPERATURE_STEP if signal.unit == "°C" else full_scale
    step = max(4 * np.percentile(np.abs(np.diff(values))[adjacent], 99), floor)
    flat = _flat_rows(name, columns, running)[good]
    ordinary = flat[flat < STUCK_ROWS[1]]
    doubtful = max(3, int(np.percentile(ordinary, 90)) + 1)
    margin = RANGE_MARGIN * (high - low)
    return SensorSpec(
        lowest=signal.lowest,
        highest=signal.highest,
        largest_step=float(step) or None,
        doubtful_after_rows=min(doubtful, max(1, consecutive // 2)) if is_target else doubtful,
        stuck_after_rows=int(np.clip(3 * np.percentile(ordinary, 99.9), *STUCK_ROWS)),
        known_range=(low - margin, high + margin) if name in OPERATING_SIGNALS else None,
    )


def stuck_spells(name: str, spec: SensorSpec, columns: Columns, running: Mask) -> Mask:
    """Each spell from its start: the core needs up to three days to be sure, but history knows."""
    spell = np.cumsum(np.diff(columns[name], prepend=np.nan) != 0)
    found = _flat_rows(name, columns, running) >= (spec.stuck_after_rows or np.inf)
    return np.isin(spell, spell[found])


def _load_moved(columns: Columns) -> Mask:
    power = columns["power"]
    moved: Mask = np.abs(np.diff(power, prepend=np.nan)) > STEADY_LOAD * np.abs(power)
    return moved


def _flat_rows(name: str, columns: Columns, running: Mask) -> Integers:
    """For each row, how many telling rows the reading has gone unchanged, as the core counts."""
    telling = running if name == "power" else running & _load_moved(columns)
    changed = np.diff(columns[name], prepend=np.nan) != 0
    return flat_rows(telling & ~changed, changed)
