"""Tells a broken sensor from a hot part, from each signal's own readings."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windvigil.bundle.monitor_spec import SensorSpec
from windvigil.core.alarms import Alarms, in_words
from windvigil.core.gate import Load
from windvigil.core.rows import Batch, Floats, Integers, Mask
from windvigil.core.state import SensorState, TurbineState
from windvigil.signals import describe_signal
from windvigil.times import DAY

GOOD_ROWS_TO_SCORE = 3
GOOD_ROWS_TO_CLEAR = 144
# A sensor that fails again within this time must stay good twice as long before it clears.
RELAPSE_WITHIN = 30 * DAY
MOST_RELAPSES = 5
# After a step, a target that goes on varying is believed soon: the part may really be hot.
CHANGES_TO_BELIEVE_TARGET = 6
ROWS_TO_BELIEVE_INPUT = 144
# A reading that may leap can raise an alarm once it has moved this often, which a short does not.
CHANGES_TO_ALARM = 2
# Metal cools along a curve. A reading that gives back this share of its leap at once does not.
SHARE_GIVEN_BACK = 0.7

# What a reading is worth, from best to worst.
# It leapt upwards not long ago: it is used, and an alarm states the doubt.
LEAPT = -1
GOOD = 0
# Unchanged for unusually long: the row is scored, but cannot raise an alarm.
DOUBTFUL = 1
MISSING = 2
FAULTY = 3
# Just found to have been faulty for some time: what the charts learnt from it is void.
STUCK = 4
Verdicts = NDArray[np.int8]

# The rule of a sensor event that comes from comparing monitors, and that they alone clear.
SHIFT = "shift"


class SensorChecks:
    """Looks at all readings at once, and follows only a troubled sensor row by row."""

    def __init__(
        self, signals: list[str], specs: dict[str, SensorSpec], targets: list[str]
    ) -> None:
        self._signals = signals
        self._checks = [SensorCheck(x, specs.get(x) or _physical(x), x in targets) for x in signals]
        self._limits = np.array([check.limits for check in self._checks]).T.reshape(5, -1, 1)
        self._is_power = np.array([[name == "power"] for name in signals])
        self._may_leap = np.array([[check.may_leap] for check in self._checks])

    def read(
        self, state: TurbineState, batch: Batch, load: Load, settled: Mask, alarms: Alarms
    ) -> tuple[Verdicts, Floats]:
        """Returns a line of verdicts for each signal, and one of the readings that can be used."""
        states = [state.sensors[name] for name in self._signals]
        lowest, highest, largest_step, doubtful_after, stuck_after = self._limits
        values = np.array([batch.column(name) for name in self._signals])
        missing = ~np.isfinite(values)
        values[missing] = np.nan
        impossible = (values < lowest) | (values > highest)
        last = np.array([[one.last] for one in states], dtype=np.float64)
        known = np.concatenate((last, values), axis=1)
        for line, at in zip(*impossible.nonzero(), strict=True):
            known[line, at + 1] = known[line, at]
        before = known[:, :-1]
        # An unchanged reading is telling only while the load moves.
        telling = (values == before) & np.where(self._is_power, load.producing, load.moved)
        changed = (values != before) & ~missing & ~impossible
        flat = flat_rows(telling, changed, np.array([[one.flat_rows] for one in states]))
        began = telling & (flat == 1)
        readings = (flat >= doubtful_after).astype(np.int8)
        readings[missing] = MISSING
        step = values - before
        leapt = (step > largest_step) & (settled | self._may_leap) | settled & (
            step < -largest_step
        )
        suspect = impossible | leapt | (flat >= stuck_after)
        last_began = np.where(began.any(axis=1), len(batch) - 1 - began[:, ::-1].argmax(axis=1), -1)
        ends = (x.tolist() for x in (suspect.any(axis=1), known[:, -1], flat[:, -1], last_began))
        for line, (one, troubled, latest, rows, first) in enumerate(
            zip(states, *ends, strict=True)
        ):
            if troubled or one.stepped_from is not None or one.good_rows is not None:
                start = np.maximum.accumulate(np.where(began[line], np.arange(len(batch)), -1))
                flat_since = np.where(start < 0, one.flat_since, batch.time[start])
                columns = (batch.time, values[line], before[line], flat[line], flat_since, settled)
                for at, row in enumerate(zip(*(x.tolist() for x in columns), strict=True)):
                    if row[1] == row[1]:
                        alarms.position = at
                        readings[line, at] = self._checks[line].read(one, alarms, *row)
                just_stuck = telling[line] & (flat[line] == stuck_after[line])
                readings[line, (readings[line] == STUCK) & ~just_stuck] = FAULTY
            one.last, one.flat_rows = latest if latest == latest else None, rows
            one.flat_since = rows and (one.flat_since if first < 0 else int(batch.time[first]))
        values[readings > DOUBTFUL] = np.nan
        return readings, values


def flat_rows(telling: Mask, changed: Mask, before: Integers | int = 0) -> Integers:
    """For each row, how many telling rows the reading has gone unchanged."""
    counted = telling.cumsum(axis=-1) + before
    flat: Integers = counted - np.maximum.accumulate(counted * changed, axis=-1)
    return flat


def _physical(name: str) -> SensorSpec:
    signal = describe_signal(name)
    return SensorSpec(lowest=signal.lowest, highest=signal.highest)


class SensorCheck:
    def __init__(self, signal: str, spec: SensorSpec, is_target: bool) -> None:
        self.signal = signal
        self._alarm = f"{signal}.sensor"
        self._unit = describe_signal(signal).unit
        self._is_target, self.may_leap = is_target, bool(spec.may_leap)
        optional = (spec.largest_step, spec.doubtful_after_rows, spec.stuck_after_rows)
        self.limits = (spec.lowest, spec.highest, *(limit or math.inf for limit in optional))

    def read(
        self,
        state: SensorState,
        alarms: Alarms,
        time: int,
        value: float,
        last: float,
        flat: int,
        flat_since: int,
        settled: bool,
    ) -> int:
        lowest, highest, largest_step, doubtful_after, stuck_after = self.limits
        if not lowest <= value <= highest:
            text = f"reads {value:g} {self._unit}, which is impossible"
            return self._fault(state, "impossible", value, time, time, text, alarms)
        if flat >= stuck_after:
            text = f"stays at {value:g} {self._unit} while the load changes"
            self._fault(state, "stuck", value, time, flat_since, text, alarms)
            return STUCK
        at_best, before = GOOD, state.stepped_from
        if self.may_leap and (value - last > largest_step if before is None else state.leapt_up):
            at_best = self._follow_heat(state, last, value, time, settled, alarms)
        else:
            if abs(value - last) > largest_step / 2:
                is_step = settled and abs(value - last) > largest_step
                self._leap(state, last, value, time, is_step, alarms)
            if state.stepped_from is not None and not self._believe_step(state, value != last):
                return FAULTY
        if flat >= doubtful_after:
            return FAULTY if state.good_rows == 0 else DOUBTFUL
        if state.good_rows is None:
            return at_best
        # A saturated sensor moves again whenever the truth dips below its ceiling. A part that may
        # be running away cannot wait for that doubt to pass.
        unproven = state.was_stuck and not (self.may_leap and value != last)
        recovered = self._recover(state, value, time, alarms)
        return recovered or (DOUBTFUL if unproven and state.was_stuck else at_best)

    def _follow_heat(
        self,
        state: SensorState,
        last: float,
        value: float,
        time: int,
        settled: bool,
        alarms: Alarms,
    ) -> int:
        """From a leap upwards until the reading is back, or has moved for a day."""
        if (before := state.stepped_from) is None:
            state.stepped_from, state.leapt_up, state.since_step = last, True, 0
            return DOUBTFUL
        state.since_step += value != last
        smallest = self.limits[2] / 2
        fell_back = last - value > max(SHARE_GIVEN_BACK * (last - before), smallest)
        # After a stop or a gap, a fall of that size is no news, unless it follows at once.
        if fell_back and (settled or state.since_step == 1) and last - before > 2 * smallest:
            self._spike(state, before, last, time, alarms)
        if fell_back or value - before < smallest or state.since_step >= ROWS_TO_BELIEVE_INPUT:
            state.stepped_from, state.leapt_up, state.since_step = None, False, 0
            return GOOD
        return DOUBTFUL if state.since_step < CHANGES_TO_ALARM else LEAPT

    def _leap(
        self,
        state: SensorState,
        last: float,
        value: float,
        time: int,
        is_step: bool,
        alarms: Alarms,
    ) -> None:
        before = state.stepped_from
        if before is not None:
            # A second leap so soon, back or onwards: no mass of steel does that.
            self._spike(state, before, last, time, alarms)
            state.since_step = 0
            if abs(value - before) < abs(last - before):
                state.stepped_from = None
        elif is_step:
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
    ) -> int:
        if state.good_rows is None:
            relapsed = state.cleared_at and time - state.cleared_at < RELAPSE_WITHIN
            state.relapses = min(state.relapses + 1, MOST_RELAPSES) if relapsed else 0
            state.was_stuck = rule == "stuck"
            alarms.later(
                alarms.raise_alarm,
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

    def _recover(self, state: SensorState, value: float, time: int, alarms: Alarms) -> int:
        """Counts a good row after a fault."""
        state.good_rows = good_rows = (state.good_rows or 0) + 1
        if good_rows >= GOOD_ROWS_TO_CLEAR * 2**state.relapses:
            state.good_rows, state.cleared_at, state.was_stuck = None, time, False
            text = f"{in_words(self.signal)} reads plausibly again"
            fields = {"time": time, "measured": value, "unit": self._unit, "text": text}
            alarms.later(self._clear, alarms, **fields)
        return FAULTY if good_rows < GOOD_ROWS_TO_SCORE else GOOD

    def _clear(self, alarms: Alarms, **fields: Any) -> None:
        if (alarm := alarms.standing.get(self._alarm)) and alarm.rule != SHIFT:
            alarms.clear(self._alarm, **fields)
