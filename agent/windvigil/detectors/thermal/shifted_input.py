"""An input sensor that reads low makes a healthy part look hot. Its own monitor gives it away.

If the oil sensor shifts down, the bearing runs over its model and the oil under its own, by the
amount that the bearing's model predicts. A bearing that really heats leaves the oil as it was,
or warms it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.core.alarms import Alarms, in_words
from windvigil.core.rows import Floats, Mask
from windvigil.core.screening import Screened
from windvigil.core.sensors import DOUBTFUL
from windvigil.core.state import Spell, TurbineState

# A smaller shift hides in the error of the input's own model. An alarm then names the suspect.
SMALLEST_SHIFT = 3.75
_ROWS_TO_BEGIN, _ROWS_TO_END = 3, 144
# The share of the shift that the input's own monitor must show, to begin and to go on.
_SHOWN_TO_BEGIN, _SHOWN_TO_LAST = 0.4, 0.2
_LEAST_SLOPE = 0.3


class WatchedInput(NamedTuple):
    """A monitor's input that is another monitor's target. Both are given by their index."""

    signal: str
    user: int
    watcher: int
    slope: float
    fallback: int


def watched_inputs(monitors: Sequence[MonitorSpec]) -> Iterator[WatchedInput]:
    watchers = {m.target: i for i, m in enumerate(monitors) if not m.other_phases}
    for user, monitor in enumerate(monitors):
        for signal, slope in (monitor.slopes or {}).items():
            others = (n for n, f in enumerate(monitor.fallbacks or (), 1) if signal not in f.inputs)
            if signal in watchers and slope >= _LEAST_SLOPE and (fallback := next(others, 0)):
                yield WatchedInput(signal, user, watchers[signal], slope, fallback)


def check_input(
    state: TurbineState,
    monitors: Sequence[MonitorSpec],
    pair: WatchedInput,
    screened: Screened,
    expected: Floats,
    alarms: Alarms,
) -> Mask | None:
    """The rows at which the input is taken to read low, if there are any."""
    key = f"{monitors[pair.user].name}.shift"
    shift = (screened.measured[pair.user] - expected[pair.user]) / pair.slope
    large = shift >= SMALLEST_SHIFT
    if key not in state.spells and not large.any():
        return None
    low = expected[pair.watcher] - screened.measured[pair.watcher]
    begins = large & (low >= _SHOWN_TO_BEGIN * shift)
    lasts = (shift >= SMALLEST_SHIFT / 2) & (low >= _SHOWN_TO_LAST * shift)
    known = np.isfinite(shift + low) & (screened.gate == 0)
    spell, shifted = state.spells.pop(key, Spell()), np.zeros(len(shift), dtype=bool)
    subject, alarm = in_words(pair.signal), f"{pair.signal}.sensor"
    for at, (time, counts) in enumerate(zip(screened.checked.time.tolist(), known, strict=True)):
        alarms.position = at
        if counts and spell.told:
            spell.rows = min(spell.rows + 1, _ROWS_TO_END) if lasts[at] else spell.rows - 1
            if not spell.rows:
                spell, text = Spell(), f"{subject} agrees with its neighbours again"
                alarms.later(alarms.clear, alarm, time=time, text=text)
        elif counts:
            spell = Spell(spell.rows + 1, spell.since or time) if begins[at] else Spell()
            # A part whose own sensor has stuck high looks just the same.
            if (
                spell.rows >= _ROWS_TO_BEGIN
                and screened.measured_verdicts[pair.user, at] != DOUBTFUL
            ):
                spell.rows, spell.told, user = _ROWS_TO_END, True, monitors[pair.user]
                text = (
                    f"{subject} seems to read {shift[at]:.0f} {user.unit} too low, which makes the "
                    f"{in_words(user.name).lower()} look hot. That is now watched without it, "
                    "with wider limits. Check the sensor and its wiring"
                )
                fields = {"time": time, "since": spell.since, "rule": "shift", "text": text}
                fields |= {"measured": screened.measured[pair.watcher, at], "unit": user.unit}
                alarms.later(alarms.raise_alarm, "sensor", pair.signal, **fields)
        shifted[at] = spell.told
    if spell.rows:
        state.spells[key] = spell
    return shifted
