"""Adds known faults to healthy history, to learn what a bundle would find and how soon."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.contract.events import Event
from windvigil.core.rows import Batch, Row
from windvigil.core.state import TurbineState
from windvigil.detectors.turbine import TurbineScorer
from windvigil.times import DAY, parse_time
from windvigil_trainer.evaluation.scoring import near_failures
from windvigil_trainer.reading import LogEntry

FAULT_DAYS = 30
FEWEST_DAYS_WITH_ROWS = 20
REFERENCE_SIZES = {"gearbox": 3.0, "generator": 20.0}
ROWS_AT_A_TIME = 288

Shape = Literal["ramp", "step"]


class Fault(NamedTuple):
    """`share` is of the component's reference size."""

    shape: Shape
    share: float


REFERENCE_RAMP = Fault("ramp", 1.0)
FAULTS = (
    Fault("ramp", 0.5),
    REFERENCE_RAMP,
    Fault("step", 0.25),
    Fault("step", 0.5),
    Fault("step", 1.0),
)


@dataclass(frozen=True, slots=True)
class Trial:
    """`days` is None for a miss. `anyway`: the monitor alarmed by then without the fault too."""

    monitor: str
    fault: Fault
    size: float
    unit: str
    start: int
    days: float | None
    anyway: bool


def inject_faults(
    scorer: TurbineScorer, batch: Batch, log: Sequence[LogEntry], faults: Sequence[Fault]
) -> Iterator[Trial]:
    """One trial for each fault, monitor and 30-day period that is healthy by the log."""
    time, rows = batch.time, batch.rows()
    state, period = scorer.new_state(), FAULT_DAYS * DAY
    for start in range(time[0], time[-1] - period + DAY, period) if len(time) else ():
        first, last = np.searchsorted(time, [start, start + period])
        before, inside = copy.deepcopy(state), time[first:last]
        undisturbed = scorer.step(state, rows[first:last]).events
        if len(np.unique(inside // DAY)) < FEWEST_DAYS_WITH_ROWS:
            continue
        for monitor in scorer.spec.monitors:
            failures = [e for e in log if e.failure and e.component == monitor.component]
            if near_failures(inside, failures).any():
                continue
            baseline = _first_alarm(undisturbed, monitor)
            for fault in faults:
                size = fault.share * _reference_size(monitor)
                faulty = _with_fault(rows[first:last], monitor.target, fault.shape, size, start)
                found = _run_until_alarm(scorer, copy.deepcopy(before), faulty, monitor)
                days = None if found is None else max(found - start, 0) / DAY
                anyway = found is not None and baseline is not None and baseline <= found
                yield Trial(monitor.name, fault, size, monitor.unit, start, days, anyway)


def _reference_size(monitor: MonitorSpec) -> float:
    chart = monitor.chart
    lowest_limit = chart.drift.limit if chart.drift else min(chart.limits)
    return REFERENCE_SIZES.get(monitor.component, round(3 * lowest_limit, 1))


def _with_fault(
    rows: Sequence[Row], target: str, shape: Shape, size: float, start: int
) -> Iterator[list[Row]]:
    def faulty(row: Row) -> Row:
        if target not in row.values:
            return row
        grown = 1.0 if shape == "step" else (row.time - start) / (FAULT_DAYS * DAY)
        return Row(row.time, row.values | {target: row.values[target] + size * grown})

    for first in range(0, len(rows), ROWS_AT_A_TIME):
        yield [faulty(row) for row in rows[first : first + ROWS_AT_A_TIME]]


def _run_until_alarm(
    scorer: TurbineScorer, state: TurbineState, batches: Iterator[list[Row]], monitor: MonitorSpec
) -> int | None:
    for batch in batches:
        if (found := _first_alarm(scorer.step(state, batch).events, monitor)) is not None:
            return found
    return None


def _first_alarm(events: Sequence[Event], monitor: MonitorSpec) -> int | None:
    raised = (e for e in events if e.alarm == monitor.name and e.type == "raised")
    return next((parse_time(event.time) for event in raised), None)
