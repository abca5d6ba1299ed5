"""Adds known faults to healthy history, to learn what a bundle would find and how soon."""

import copy
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.contract.events import Event
from windvigil.core.rows import Batch
from windvigil.core.state import TurbineState
from windvigil.detectors.turbine import TurbineScorer
from windvigil.times import DAY, parse_time
from windvigil_trainer.evaluation.added_heat import part_of, spread, under_load, with_heat
from windvigil_trainer.evaluation.scoring import alarms_of, near_failures
from windvigil_trainer.reading import LogEntry

FAULT_DAYS = 30
# A lifelike fault then stays at its size, so that it is that size which is tried.
GROWING_DAYS = 20
LADDER_C = (1.0, 1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 12.0, 16.0, 20.0, 30.0, 45.0)
REFERENCE_SIZES = {"gearbox_bearing": 3.0, "generator_bearing": 20.0}
_OTHER_REFERENCE_SIZE = 10.0
_FEWEST_DAYS_WITH_ROWS = 2 / 3
_ROWS_AT_A_TIME = 1080

Shape = Literal["ramp", "step", "lifelike"]
Phases = Literal["one", "all"]


class Fault(NamedTuple):
    """A ramp or a step heats only the monitor's target, by `share` of its reference size.

    A lifelike fault follows the load and warms its neighbours, and climbs the ladder of sizes.
    """

    shape: Shape
    share: float = 1.0


REFERENCE_RAMP = Fault("ramp")
LIFELIKE = Fault("lifelike")
FAULTS = (
    Fault("ramp", 0.5),
    REFERENCE_RAMP,
    Fault("step", 0.25),
    Fault("step", 0.5),
    Fault("step"),
    LIFELIKE,
)


@dataclass(frozen=True, slots=True)
class Trial:
    """`days` is None for a miss. `anyway`: the component alarmed by then without the fault too.

    A trial that is `left_out` was no fair one, and was not run. A lifelike fault's `size` is the
    smallest that was found, or else the largest that was tried.
    """

    monitor: str
    fault: Fault
    size: float
    unit: str
    start: int
    days: float | None = None
    anyway: bool = False
    left_out: bool = False
    phases: Phases | None = None


@dataclass(frozen=True, slots=True)
class Period:
    """Rows in which the log has one component healthy, and its scorer's state as they begin."""

    scorer: TurbineScorer
    component: str
    state: TurbineState
    start: int
    rows: Batch
    alarm_stands: bool
    alarms_anyway_at: int | None

    def first_alarm(self, faulty: Batch) -> int | None:
        """When the component alarms, if these rows come in place of its own."""
        state = copy.deepcopy(self.state)
        for first in range(0, len(faulty), _ROWS_AT_A_TIME):
            events = self.scorer.score(state, faulty[first : first + _ROWS_AT_A_TIME]).events
            if (found := _first_alarm(events, self.component)) is not None:
                return found
        return None


def inject_faults(
    scorer: TurbineScorer, batch: Batch, log: Sequence[LogEntry], faults: Sequence[Fault]
) -> Iterator[Trial]:
    """Trials of each fault on each monitor, in each 30-day period that is healthy by the log."""
    power = batch.column("power")
    if not np.any(power > 0):
        return
    rated_kw = float(np.quantile(power[power > 0], 0.99))
    for component in dict.fromkeys(monitor.component for monitor in scorer.spec.monitors):
        for period in healthy_periods(scorer, batch, log, component):
            for monitor in (m for m in scorer.spec.monitors if m.component == component):
                for fault in faults:
                    if fault.shape == "lifelike":
                        yield from _lifelike_trials(period, monitor, rated_kw)
                    elif fault == REFERENCE_RAMP or has_reference_fault(monitor):
                        yield _plain_trial(period, monitor, fault)


def healthy_periods(
    scorer: TurbineScorer,
    batch: Batch,
    log: Sequence[LogEntry],
    component: str,
    days: int = FAULT_DAYS,
) -> Iterator[Period]:
    time, length = batch.time, days * DAY
    failures = [entry for entry in log if entry.failure and entry.component == component]
    state, events = scorer.new_state(), list[Event]()
    for start in range(time[0], time[-1] - length + DAY, length) if len(time) else ():
        first, last = np.searchsorted(time, [start, start + length])
        if first == last:
            continue
        before, rows = copy.deepcopy(state), batch[first:last]
        stands = not all(alarm.cleared for alarm in alarms_of(events, start))
        undisturbed = scorer.score(state, rows).events
        events += [event for event in undisturbed if event.component == component]
        enough_rows = len(np.unique(rows.time // DAY)) >= _FEWEST_DAYS_WITH_ROWS * days
        if enough_rows and not near_failures(rows.time, failures).any():
            anyway = _first_alarm(undisturbed, component)
            yield Period(scorer, component, before, start, rows, stands, anyway)


def has_reference_fault(monitor: MonitorSpec) -> bool:
    return part_of(monitor.target) in REFERENCE_SIZES


def _plain_trial(period: Period, monitor: MonitorSpec, fault: Fault) -> Trial:
    reference = REFERENCE_SIZES.get(part_of(monitor.target), _OTHER_REFERENCE_SIZE)
    size, rows = fault.share * reference * _per_degree(monitor), period.rows
    trial = Trial(monitor.name, fault, size, monitor.unit, period.start)
    if period.alarm_stands:
        return replace(trial, left_out=True)
    grown = (rows.time - period.start) / (FAULT_DAYS * DAY)
    heat = size * (grown if fault.shape == "ramp" else np.ones_like(grown))
    found = period.first_alarm(with_heat(rows, heat, dict.fromkeys(monitor.targets(), 1.0)))
    if found is None:
        return trial
    anyway = period.alarms_anyway_at is not None and period.alarms_anyway_at <= found
    return replace(trial, days=(found - period.start) / DAY, anyway=anyway)


def _lifelike_trials(period: Period, monitor: MonitorSpec, rated_kw: float) -> Iterator[Trial]:
    targets = monitor.targets()
    in_turn = targets[period.start // (FAULT_DAYS * DAY) % len(targets)]
    choices: dict[Phases | None, Sequence[str]] = (
        {"one": [in_turn], "all": targets} if len(targets) > 1 else {None: targets}
    )
    sizes = [rung * _per_degree(monitor) for rung in LADDER_C]
    # Part load hides about half of a fault. Starting near the answer saves trials.
    likely = min(bisect_left(sizes, 2 * monitor.smallest_fault()), len(sizes) - 1)
    for phases, sources in choices.items():
        trial = Trial(monitor.name, LIFELIKE, sizes[-1], monitor.unit, period.start, phases=phases)
        # An alarm that would have come anyway would pass for a find of the very smallest size.
        if period.alarm_stands or period.alarms_anyway_at is not None:
            yield replace(trial, left_out=True)
        elif found := _smallest_found(period, sources, sizes, likely, rated_kw):
            yield replace(trial, size=found[0], days=(found[1] - period.start) / DAY)
        else:
            yield trial


def _smallest_found(
    period: Period, sources: Sequence[str], sizes: Sequence[float], rung: int, rated_kw: float
) -> tuple[float, int] | None:
    """The size, and when it alarmed. Steps down from `rung` until a miss, or up until a find.

    The sizes above a find need no trial, since a larger fault grows through the smaller.
    """
    rows = period.rows
    grown = np.minimum((rows.time - period.start) / (GROWING_DAYS * DAY), 1)
    heat, shares = under_load(rows, grown, rated_kw), spread(sources, rows.columns)
    alarms: dict[float, int | None] = {}
    while 0 <= rung < len(sizes) and (size := sizes[rung]) not in alarms:
        alarms[size] = period.first_alarm(with_heat(rows, size * heat, shares))
        rung += 1 if alarms[size] is None else -1
    return min(((size, at) for size, at in alarms.items() if at is not None), default=None)


def _per_degree(monitor: MonitorSpec) -> float:
    """Sizes are in °C. For another unit, 4 °C stands for about the smallest fault that shows."""
    return 1.0 if monitor.unit == "°C" else float(f"{monitor.smallest_fault() / 4:.1g}")


def _first_alarm(events: Sequence[Event], component: str) -> int | None:
    raised = (
        e for e in events if (e.kind, e.type, e.component) == ("component", "raised", component)
    )
    return next((parse_time(event.time) for event in raised), None)
