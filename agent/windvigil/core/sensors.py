"""Tells a broken sensor from a broken bearing, from each signal's own readings."""

import math
from enum import Enum

from windvigil.bundle.monitor_spec import SensorSpec
from windvigil.core.alarms import Alarms, in_words
from windvigil.core.state import SensorState
from windvigil.signals import describe_signal
from windvigil.times import DAY

GOOD_ROWS_TO_SCORE = 3
GOOD_ROWS_TO_CLEAR = 144
# A sensor that fails again within this time must stay good twice as long before it clears.
RELAPSE_WITHIN = 30 * DAY
MOST_RELAPSES = 5
# After a step, a target that goes on varying is believed soon: the bearing may really be hot.
CHANGES_TO_BELIEVE_TARGET = 6
ROWS_TO_BELIEVE_INPUT = 144


class Reading(Enum):
    GOOD = 0
    # Unchanged for unusually long: the row is scored, but cannot raise an alarm.
    DOUBTFUL = 1
    MISSING = 2
    FAULTY = 3
    # Faulty, and has been for some time: what the charts learnt from it is void.
    STUCK = 4


# Looking a member up on an Enum is slow enough to show, once per signal and row.
GOOD, DOUBTFUL, MISSING, FAULTY, STUCK = Reading


class SensorCheck:
    def __init__(self, signal: str, spec: SensorSpec, is_target: bool) -> None:
        self.signal = signal
        self._alarm = f"{signal}.sensor"
        self._unit = describe_signal(signal).unit
        self._is_target = is_target
        self._lowest, self._highest = spec.lowest, spec.highest
        self._largest_step = spec.largest_step or math.inf
        self._smallest_leap = self._largest_step / 2
        self._doubtful_after = spec.doubtful_after_rows or math.inf
        self._stuck_after = spec.stuck_after_rows or math.inf

    def read(
        self,
        state: SensorState,
        value: float,
        time: int,
        settled: bool,
        should_vary: bool,
        alarms: Alarms,
    ) -> Reading:
        """`settled`: this row and the one before were past warm-up, so no big step is natural.

        `should_vary`: the turbine runs and its load moved, so an unchanged reading is telling.
        """
        if not self._lowest <= value <= self._highest:
            if not math.isfinite(value):
                state.last = None
                return MISSING
            text = f"reads {value:g} {self._unit}, which is impossible"
            return self._fault(state, "impossible", value, time, time, text, alarms)
        last, state.last = state.last, value
        if value == last:
            if not state.flat_rows:
                state.flat_since = time
            state.flat_rows += should_vary
            if state.flat_rows >= self._stuck_after:
                text = f"stays at {value:g} {self._unit} while the load changes"
                self._fault(state, "stuck", value, time, state.flat_since, text, alarms)
                return STUCK
        else:
            state.flat_rows = state.flat_since = 0
            if last is not None and abs(value - last) > self._smallest_leap:
                self._leap(state, last, value, time, settled, alarms)
            elif state.stepped_from is None and state.good_rows is None:
                return GOOD
        if state.stepped_from is not None and not self._believe_step(state, value != last):
            return FAULTY
        if state.flat_rows >= self._doubtful_after:
            return FAULTY if state.good_rows == 0 else DOUBTFUL
        return GOOD if state.good_rows is None else self._recover(state, value, time, alarms)

    def _leap(
        self,
        state: SensorState,
        last: float,
        value: float,
        time: int,
        settled: bool,
        alarms: Alarms,
    ) -> None:
        before = state.stepped_from
        if before is not None:
            # A second leap so soon, back or onwards: no mass of steel does that.
            self._spike(state, before, last, time, alarms)
            state.since_step = 0
            if abs(value - before) < abs(last - before):
                state.stepped_from = None
        elif settled and abs(value - last) > self._largest_step:
            state.stepped_from = last
            if not self._is_target:
                self._spike(state, last, value, time, alarms)

    def _believe_step(self, state: SensorState, changed: bool) -> bool:
        state.since_step += changed or not self._is_target
        enough = CHANGES_TO_BELIEVE_TARGET if self._is_target else ROWS_TO_BELIEVE_INPUT
        if state.since_step < enough:
            return False
        state.stepped_from, state.since_step = None, 0
        return True

    def _spike(
        self, state: SensorState, before: float, value: float, time: int, alarms: Alarms
    ) -> None:
        text = f"leapt from {before:g} to {value:g} {self._unit} in one sample"
        self._fault(state, "spike", value, time, time, text, alarms)

    def _fault(
        self,
        state: SensorState,
        rule: str,
        value: float,
        time: int,
        since: int,
        text: str,
        alarms: Alarms,
    ) -> Reading:
        if state.good_rows is None:
            relapsed = state.cleared_at and time - state.cleared_at < RELAPSE_WITHIN
            state.relapses = min(state.relapses + 1, MOST_RELAPSES) if relapsed else 0
            alarms.raise_alarm(
                "sensor",
                self.signal,
                time=time,
                since=since,
                rule=rule,
                measured=value,
                unit=self._unit,
                text=f"{in_words(self.signal)} {text}. Check the sensor and its wiring",
            )
        state.good_rows = 0
        return FAULTY

    def _recover(self, state: SensorState, value: float, time: int, alarms: Alarms) -> Reading:
        """Counts a good row after a fault."""
        state.good_rows = good_rows = (state.good_rows or 0) + 1
        if good_rows >= GOOD_ROWS_TO_CLEAR * 2**state.relapses:
            state.good_rows, state.cleared_at = None, time
            text = f"{in_words(self.signal)} reads plausibly again"
            alarms.clear(self._alarm, time=time, measured=value, unit=self._unit, text=text)
        if good_rows < GOOD_ROWS_TO_SCORE:
            return FAULTY
        # A saturated sensor moves again whenever the truth dips below its ceiling.
        standing = alarms.standing.get(self._alarm)
        return DOUBTFUL if standing and standing.rule == "stuck" else GOOD
