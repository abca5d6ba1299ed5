"""An input sensor that reads low makes healthy parts look hot. The other monitors give it away.

If the oil sensor shifts down, the bearing runs over its model and the oil under its own, by the
amount that the bearing's model predicts. A bearing that really heats leaves the oil as it was,
or warms it.

The air has no monitor. Its sensor is blamed when the reading has dropped at once, and most parts
that the air cools then look hot. Without that drop, the nacelle's cooling may have failed.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.core.alarms import Alarms, in_words
from windvigil.core.gate import LONGEST_STEP_WHILE_RUNNING, shifted
from windvigil.core.rows import Batch, Floats, Mask
from windvigil.core.screening import Screened
from windvigil.core.sensors import DOUBTFUL, SHIFT
from windvigil.core.state import Spell, TurbineState
from windvigil.times import DAY

# A smaller shift hides in the error of the input's own model. An alarm then names the suspect.
SMALLEST_SHIFT = 3.75
_ROWS_TO_BEGIN, _ROWS_TO_END = 3, 144
# The share of the shift that the input's own monitor must show, to begin and to go on.
_SHOWN_TO_BEGIN, _SHOWN_TO_LAST = 0.4, 0.2
_LEAST_SLOPE = 0.3
_AIR = "ambient_temp"
# Real air drops this far in one sample a few times a year. It is under suspicion for this long.
_SUDDEN_DROP, _SUSPECT_FOR = 5.0, 3 * DAY


class WatchedInput(NamedTuple):
    """Monitors are given by their index."""

    signal: str
    # The monitor whose target it is. None for the air.
    watcher: int | None
    # For the monitors that follow it closely: how far their prediction moves with it.
    slopes: dict[int, float]
    # For every monitor that uses it: the number of its best model without it.
    fallbacks: dict[int, int]


class _Evidence(NamedTuple):
    """For each row: how far the input seems to read low, and what that counts for."""

    shift: Floats
    begins: Mask
    lasts: Mask
    known: Mask
    # A part is hot while the input is not low.
    against: Mask
    # The parts' own sensors are moving. One that has stuck high looks just like a shift.
    sound: Mask


def watched_inputs(monitors: Sequence[MonitorSpec]) -> Iterator[WatchedInput]:
    watchers = {m.target: i for i, m in enumerate(monitors) if not m.other_phases}
    for signal in (_AIR, *watchers):  # The air first, since the others are judged by it.
        slopes, fallbacks = {}, {}
        for user, monitor in enumerate(monitors):
            others = (n for n, f in enumerate(monitor.fallbacks or (), 1) if signal not in f.inputs)
            if signal in monitor.inputs and (fallback := next(others, 0)):
                fallbacks[user] = fallback
                if (slope := (monitor.slopes or {}).get(signal, 0)) >= _LEAST_SLOPE:
                    slopes[user] = slope
        if len(slopes) >= (1 if signal in watchers else 2):
            yield WatchedInput(signal, watchers.get(signal), slopes, fallbacks)


def check_input(
    state: TurbineState,
    watched: WatchedInput,
    batch: Batch,
    screened: Screened,
    expected: Floats,
    alarms: Alarms,
) -> None:
    """Gives the rows at which the input is taken to read low to the fallbacks."""
    key, users = f"{watched.signal}.{SHIFT}", list(watched.slopes)
    suspect = _after_a_drop(state, batch, screened) if watched.watcher is None else None
    if key not in state.spells and suspect is not None and not suspect.any():
        return
    shifts = (screened.measured[users] - expected[users]) / np.c_[list(watched.slopes.values())]
    if key not in state.spells and not (shifts >= SMALLEST_SHIFT).any():
        return
    if suspect is None:
        low = expected[watched.watcher] - screened.measured[watched.watcher]
        low[screened.model[watched.watcher] != 0] = np.nan
        evidence = _by_own_monitor(shifts, low, screened.measured_verdicts[users] != DOUBTFUL)
    else:
        evidence = _by_most_parts(shifts, suspect)
    evidence.known[screened.gate != 0] = False
    rows = _follow(state, key, watched.signal, evidence, batch, alarms)
    for user, fallback in watched.fallbacks.items():
        screened.model[user, rows & (screened.model[user] == 0)] = fallback


def _after_a_drop(state: TurbineState, batch: Batch, screened: Screened) -> Mask:
    air = batch.column(_AIR)
    before, state.previous_air = shifted(air, state.previous_air)
    dropped = (before - air >= _SUDDEN_DROP) & (screened.steps <= LONGEST_STEP_WHILE_RUNNING)
    latest = np.maximum.accumulate(np.where(dropped, batch.time, state.air_dropped_at))
    state.air_dropped_at = int(latest[-1])
    recent: Mask = abs(batch.time - latest) < _SUSPECT_FOR
    return recent


def _by_own_monitor(shifts: Floats, low: Floats, moving: Mask) -> _Evidence:
    shift = np.fmax.reduce(shifts)
    shown = (shifts >= SMALLEST_SHIFT) & (low >= _SHOWN_TO_BEGIN * shifts)
    fits = (shifts >= SMALLEST_SHIFT / 2) & (low >= _SHOWN_TO_LAST * shifts)
    begins, lasts, sound = np.logical_or.reduce([shown, fits, shown & moving], axis=1)
    against = (shift >= SMALLEST_SHIFT) & ~lasts
    return _Evidence(shift, begins, lasts, np.isfinite(shift + low), against, sound)


def _by_most_parts(shifts: Floats, suspect: Mask) -> _Evidence:
    """The lower median, which one part that is really hot cannot move."""
    seen = np.isfinite(shifts).sum(axis=0)
    shift = np.sort(shifts, axis=0)[(seen - 1) // 2, np.arange(len(seen))]
    begins = suspect & (shift >= SMALLEST_SHIFT)
    return _Evidence(
        shift, begins, shift >= SMALLEST_SHIFT / 2, seen > 1, np.zeros_like(begins), begins
    )


def _follow(
    state: TurbineState, key: str, signal: str, evidence: _Evidence, batch: Batch, alarms: Alarms
) -> Mask:
    spell, distrusted = state.spells.pop(key, Spell()), np.zeros(len(batch), dtype=bool)
    rows = zip(batch.time.tolist(), *(column.tolist() for column in evidence), strict=True)
    for alarms.position, (time, shift, begins, lasts, known, against, sound) in enumerate(rows):
        if known and spell.told:
            spell.rows = min(spell.rows + 1, _ROWS_TO_END) if lasts else spell.rows - 1
            if not spell.rows:
                spell, text = Spell(), f"{in_words(signal)} agrees with its neighbours again"
                alarms.later(alarms.clear, f"{signal}.sensor", time=time, text=text)
        elif known:
            # Rows against it count below zero, so that a dip does not undo hours of real heat.
            if against:
                spell = Spell(max(min(spell.rows, 0) - 1, -_ROWS_TO_END))
            elif spell.rows < 0:
                spell.rows += begins or shift < SMALLEST_SHIFT
            else:
                spell = Spell(spell.rows + 1, spell.since or time) if begins else Spell()
            if spell.rows >= _ROWS_TO_BEGIN and sound:
                spell.rows, spell.told = _ROWS_TO_END, True
                measured = float(batch.column(signal)[alarms.position])
                alarms.later(_tell, alarms, signal, shift, measured, time, spell.since)
        distrusted[alarms.position] = spell.told
    if spell.rows:
        state.spells[key] = spell
    return distrusted


def _tell(
    alarms: Alarms, signal: str, shift: float, measured: float, time: int, since: int
) -> None:
    text = (
        f"{in_words(signal)} seems to read {shift:.0f} °C too low, which makes healthy "
        "parts look hot. They are now watched without it, with wider limits. "
        "Check the sensor and its wiring"
    )
    fields: dict[str, Any] = {"time": time, "measured": measured, "unit": "°C", "text": text}
    alarms.raise_alarm("sensor", signal, since=since, rule=SHIFT, **fields)
    # An event that the drop itself raised now stands for as long as the shift does.
    alarms.standing[f"{signal}.sensor"].rule = SHIFT
