"""What was scored: row by row for a backtest, and added up for the summary."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.contract.summary import MonitorLevel, MonitorSummary
from windvigil.core.coverage import SPARSE
from windvigil.core.gate import Skip
from windvigil.core.life_cycle import Level
from windvigil.core.rows import Floats, Integers
from windvigil.core.screening import Screened
from windvigil.core.state import MonitorState, TurbineState
from windvigil.detectors.thermal.charts import Charted

_SKIPS = [skip.name.lower() for skip in Skip]
NOT_RUNNING = ("idle", "warming_up")
_LEVELS: tuple[MonitorLevel, ...] = ("ok", "watch", "warning", "critical")


class Scores(NamedTuple):
    """One entry in each array for every row that was scored."""

    time: Integers
    measured: Floats
    expected: Floats
    limit: Floats
    drift: Floats
    level: Integers
    not_scored: dict[str, int]


def tally(states: Sequence[MonitorState], screened: Screened, charted: Charted) -> list[Scores]:
    samples, by_gate = charted.samples, _reasons(screened.gate)
    admitted, usual = screened.gate == 0, (screened.skip == screened.gate).all(axis=1).tolist()
    columns = (samples.measured, charted.expected, samples.limit + charted.allowance, samples.drift)
    time, level = samples.time[admitted], charted.level.compress(admitted, axis=1)
    table, model = np.array(columns).compress(admitted, axis=2), screened.model
    scored = samples.scored.compress(admitted, axis=1)
    sums = np.rint(1000 * table[:2]).sum(axis=2, where=scored).T.tolist()
    last = len(admitted) - 1 - samples.scored[:, ::-1].argmax(axis=1)
    fallen_back = (model[np.arange(len(states)), last] > 0).tolist()
    results = []
    for index, (state, *own) in enumerate(zip(states, *table, level, strict=True)):
        if usual[index]:
            scores = Scores._make((time, *own, by_gate))
        else:
            kept = (column[scored[index]] for column in (time, *own))
            scores = Scores._make((*kept, _reasons(screened.skip[index])))
        results.append(scores)
        if len(scores.time):
            state.scored += len(scores.time)
            state.measured_sum += int(sums[index][0])
            state.expected_sum += int(sums[index][1])
            state.residual = scores.measured.item(-1) - scores.expected.item(-1)
            state.limit, state.on_fallback = scores.limit.item(-1), fallen_back[index]
        for reason, count in scores.not_scored.items():
            state.not_scored[reason] = state.not_scored.get(reason, 0) + count
    return results


def _reasons(skip: Integers) -> dict[str, int]:
    counts = np.bincount(skip).tolist()
    return {_SKIPS[why]: count for why, count in enumerate(counts) if why and count}


def level_of(monitor: MonitorSpec, state: TurbineState) -> MonitorLevel:
    """A monitor is blind when it scored under half of the running rows since the last summary."""
    stored, alarms = state.monitors[monitor.name], state.alarms
    level = stored.chart.level
    if alarm := alarms.get(monitor.name):
        level = max(level, alarm.level)
    if level < Level.WARNING:
        missed = sum(rows for why, rows in stored.not_scored.items() if why not in NOT_RUNNING)
        if missed > stored.scored or f"{monitor.name}.data" in alarms or f"{SPARSE}.data" in alarms:
            return "blind"
    return _LEVELS[level]


def summarize(monitor: MonitorSpec, state: TurbineState) -> MonitorSummary:
    """Starts a new count."""
    stored, drift = state.monitors[monitor.name], monitor.chart.drift
    alarm, rows = state.alarms.get(monitor.name), stored.scored
    summary = MonitorSummary(
        component=monitor.component,
        residual=None if stored.residual is None else round(stored.residual, 3),
        limit=None if stored.limit is None else round(stored.limit, 3),
        unit=monitor.unit,
        rows_scored=rows,
        share_scored=round(rows / state.rows, 3),
        not_scored=dict(sorted(stored.not_scored.items())),
        alarm=alarm.severity if alarm else None,
        measured=round(stored.measured_sum / rows / 1000, 2) if rows else None,
        expected=round(stored.expected_sum / rows / 1000, 2) if rows else None,
        drift=round(stored.chart.drift, 2) if drift else None,
        drift_limit=round(drift.limit, 2) if drift else None,
        level=level_of(monitor, state),
        fallback=stored.on_fallback,
    )
    stored.scored = stored.measured_sum = stored.expected_sum = 0
    stored.not_scored = {}
    return summary
