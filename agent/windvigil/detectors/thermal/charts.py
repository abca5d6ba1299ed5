"""All of a turbine's charts at once. Only one that has something to judge is run on its own."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from windvigil.bundle.monitor_spec import ChartSpec
from windvigil.core.gate import Skip
from windvigil.core.life_cycle import Cause, Level, level_after
from windvigil.core.rows import Floats, Integers, floats
from windvigil.core.rules import HEAT_RULES, MISFIT_RULES
from windvigil.core.rules.interface import Finding, Rule, Samples
from windvigil.core.screening import Screened
from windvigil.core.state import ChartState, TurbineState
from windvigil.detectors.thermal.chart import Change, Chart
from windvigil.detectors.thermal.slow_mean import row_weights, slow_mean
from windvigil.times import HOUR, ROW_SECONDS

ROWS_AN_HOUR = HOUR // ROW_SECONDS
# A few lost rows must not switch off the rule of the rise.
_LONGEST_HOUR = 1.5 * HOUR
# A bundle that names no level for `watch` gets this share of its drift limit.
WATCH_SHARE = 0.6


class Charted(NamedTuple):
    """A line for each monitor. `changes` and `misfits` name a monitor by its index."""

    samples: Samples
    expected: Floats
    allowance: Floats
    level: Integers
    changes: list[tuple[int, Change]]
    misfits: list[tuple[int, Finding]]


class Charts:
    def __init__(self, specs: Sequence[ChartSpec]) -> None:
        self._specs = specs
        self._rules = [
            _side_by_side(rules)
            for kind in (*HEAT_RULES, *MISFIT_RULES)
            if any(rules := [kind.of(spec) for spec in specs])
        ]
        self._limits = np.array([[max(spec.limits)] for spec in specs])
        self._curves = [(i, spec) for i, spec in enumerate(specs) if len(set(spec.limits)) > 1]
        self._watch_above = np.array([[_watch_above(spec)] for spec in specs])
        self._follows_rise = any(spec.rise for spec in specs)

    def update(
        self,
        turbine: TurbineState,
        states: Sequence[ChartState],
        screened: Screened,
        expected: Floats,
        allowance: Floats,
        in_doubt: Callable[[Samples, int, int], bool],
    ) -> Charted:
        time, power = screened.checked.time, screened.checked.columns["power"]
        error, scored = screened.measured - expected, screened.skip == 0
        widened = bool(allowance.any())
        limit = np.repeat(self._limits, len(time), axis=1)
        for index, spec in self._curves:
            curve = np.interp(power, spec.limit_power_kw, spec.limits)
            limit[index] = np.where(power == power, curve, limit[index])
        samples = Samples(
            position=np.arange(len(time)),
            time=time,
            measured=screened.measured,
            earlier=self._an_hour_earlier(turbine, time, screened.measured),
            imbalance=screened.imbalance,
            residual=error - np.clip(error, -allowance, allowance) if widened else error,
            limit=limit,
            drift=np.zeros(error.shape),
            scored=scored,
            stopped=screened.gate == Skip.IDLE,
            after_gap=screened.steps > HOUR,
            unsure=screened.unsure | (screened.gate == Skip.WARMING_UP),
        )
        level = np.empty(error.shape, dtype=np.int64)
        charted = Charted(samples, expected, allowance, level, [], [])
        doubt = partial(in_doubt, samples)
        voided = sorted({position for position, _ in screened.voided} - {0})
        for start, end in pairwise([0, *voided, len(time)]):
            for position, index in screened.voided:
                if position == start:
                    _void(states[index])
            part = slice(start, end)
            rows = Samples._make(column[..., part] for column in samples) if voided else samples
            wider = allowance[:, part] if widened else None
            self._drift(states, rows, error[:, part], power[part], wider)
            self._judge(states, rows, charted, level[:, part], doubt)
        return charted

    def _an_hour_earlier(self, state: TurbineState, time: Integers, measured: Floats) -> Floats:
        if not self._follows_rise:
            return measured
        if not state.recent_times:
            state.recent_times = [0] * ROWS_AN_HOUR
            state.recent = [[None] * ROWS_AN_HOUR] * len(measured)
        times = np.concatenate((state.recent_times, time))
        readings = np.concatenate((np.array(state.recent, dtype=np.float64), measured), axis=1)
        state.recent_times = times[-ROWS_AN_HOUR:].tolist()
        latest = readings[:, -ROWS_AN_HOUR:].tolist()
        state.recent = [[x if x == x else None for x in line] for line in latest]
        earlier: Floats = readings[:, :-ROWS_AN_HOUR]
        earlier[:, abs(time - times[:-ROWS_AN_HOUR]) > _LONGEST_HOUR] = np.nan
        return earlier

    def _drift(
        self,
        states: Sequence[ChartState],
        rows: Samples,
        error: Floats,
        power: Floats,
        allowance: Floats | None,
    ) -> None:
        """Fills in `rows.drift` at the scored rows."""
        anywhere = rows.scored.any(axis=0)
        usual = (rows.scored == anywhere).all(axis=1).tolist()
        weights: dict[tuple[float, float | None], tuple[Floats, list[float]]] = {}
        for index, (chart, state) in enumerate(zip(self._specs, states, strict=True)):
            if (spec := chart.drift) is None:
                continue
            if (key := (spec.half_life_rows, spec.rated_power_kw)) not in weights:
                weights[key] = (each := row_weights(*key, power)), each[anywhere].tolist()
            own = rows.scored[index]
            shares = weights[key][1] if usual[index] else weights[key][0][own].tolist()
            wider: Iterable[tuple[int, float]] = ()
            if allowance is not None:
                at = (amounts := allowance[index][own]).nonzero()[0]
                wider = zip(at.tolist(), amounts[at].tolist(), strict=True)
            if means := slow_mean(spec.clip, state.drift, error[index][own].data, shares, wider):
                rows.drift[index][own], state.drift = floats(means), means[-1]

    def _judge(
        self,
        states: Sequence[ChartState],
        rows: Samples,
        charted: Charted,
        level: Integers,
        in_doubt: Callable[[int, int], bool],
    ) -> None:
        violated: list[set[str]] = [set() for _ in states]
        for rule in self._rules:
            if (found := rule.violated(rows)).any():
                found = found & rows.scored if rule.scored_only else found
                for index in np.flatnonzero(found.any(axis=1)).tolist():
                    violated[index].add(rule.name)
        unusual = rows.drift > self._watch_above
        level[:] = unusual
        last = len(rows.time) - 1 - rows.scored[:, ::-1].argmax(axis=1)
        lines = np.arange(len(states))
        ends = (
            x.tolist() for x in (rows.scored[lines, last], rows.time[last], unusual[lines, last])
        )
        for index, (state, any_scored, time, watch) in enumerate(zip(states, *ends, strict=True)):
            if violated[index] or state.rules or state.level >= Level.WARNING:
                own = Samples._make(x[index] if x.ndim > 1 else x.copy() for x in rows)
                since = Change(state.level, Finding(int(rows.position[0]), "", 0, 0, 0, False))
                chart, doubt = Chart(self._specs[index]), partial(in_doubt, index)
                changes, misfits = chart.update(state, own, violated[index], doubt)
                charted.changes.extend((index, change) for change in changes)
                charted.misfits.extend((index, finding) for finding in misfits)
                for new, finding in (since, *changes):
                    after = slice(finding.position - since.finding.position, None)
                    level[index, after] = new if new >= Level.WARNING else unusual[index, after]
            if any_scored:
                state.scored_at = time
                if watch or state.level:
                    state.level = level_after(state.level, Cause.UNUSUAL if watch else Cause.USUAL)


def _watch_above(spec: ChartSpec) -> float:
    return (spec.drift.watch_above or WATCH_SHARE * spec.drift.limit) if spec.drift else np.inf


def _void(state: ChartState) -> None:
    """A sensor has been stuck for hours, so the chart forgets. A standing alarm keeps its drift."""
    cold = state.rules.get("cold_shift", {}).get("cold")
    state.rules = {"cold_shift": {"cold": True}} if cold else {}
    state.scored_at = state.critical_run = state.quiet_rows = 0
    if state.level < Level.WARNING:
        state.level, state.drift = Level.NONE, 0.0


def _side_by_side(rules: Sequence[Any]) -> Rule[Any]:
    """One rule whose settings are columns, with NaN for the monitors that do not use it."""
    first = next(filter(None, rules))
    names = [field.name for field in dataclasses.fields(first)]
    settings = [[getattr(rule, name, None) for rule in rules] for name in names]
    joined: Rule[Any] = type(first)(*np.array(settings, dtype=np.float64)[:, :, None])
    return joined
