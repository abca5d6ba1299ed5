"""One monitor's control chart: residuals in, changes of its level out."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from windvigil.bundle.monitor_spec import ChartSpec, DriftSpec
from windvigil.core.life_cycle import TRANSITIONS, Cause, Level
from windvigil.core.rows import Floats, Integers, Mask
from windvigil.core.rules import heat_rules, misfit_rules
from windvigil.core.rules.interface import Finding, Rule, Samples
from windvigil.core.state import ChartState
from windvigil.times import MINUTE


class Change(NamedTuple):
    level: Level
    finding: Finding


class Charted(NamedTuple):
    samples: Samples
    changes: list[Change]
    misfits: list[Finding]


class Chart:
    """Rows that are not scored neither extend nor end a run, unless there are too many."""

    def __init__(self, spec: ChartSpec) -> None:
        self._spec = spec
        self._heat_rules, self._misfit_rules = heat_rules(spec), misfit_rules(spec)
        self._limits = np.array(spec.limit_power_kw), np.array(spec.limits)

    def update(
        self,
        state: ChartState,
        position: Integers,
        time: Integers,
        power: Floats,
        residual: Floats,
        doubtful: Mask,
        unsure: Mask,
    ) -> Charted:
        """A `doubtful` row counts in a run, but the alarm waits for one that is not."""
        steps = time - np.concatenate(([state.scored_at], time[:-1]))
        after_gap = (steps <= 0) | (steps > self._spec.max_gap_minutes * MINUTE)
        drift = slow_mean(self._spec.drift, state.drift, residual)
        state.scored_at, state.drift = int(time[-1]), float(drift[-1])
        limit = np.interp(power, *self._limits)
        samples = Samples(position, time, residual, limit, drift, after_gap, unsure)
        findings: dict[int, list[Finding]] = {}
        for finding in _apply(self._heat_rules, state, samples):
            findings.setdefault(finding.position, []).append(finding)
        changes = self._judge(state, samples, doubtful, findings) if findings or state.level else ()
        return Charted(samples, list(changes), list(_apply(self._misfit_rules, state, samples)))

    def _judge(
        self, state: ChartState, samples: Samples, doubtful: Mask, found: dict[int, list[Finding]]
    ) -> Iterator[Change]:
        for at, position in enumerate(samples.position.tolist()):
            findings = found.get(position, ())
            if findings:
                state.evidence_at = max(
                    state.evidence_at * bool(state.level), int(samples.time[at])
                )
            if not state.level:
                finding = next((one for one in findings if one.raises), None) if findings else None
                if finding and not doubtful[at]:
                    yield _move(state, Cause.VIOLATION, finding)
                continue
            if samples.time[at] < state.evidence_at and not findings:
                continue
            state.quiet_rows = 0 if any(one.holds for one in findings) else state.quiet_rows + 1
            if state.quiet_rows >= self._spec.clear_after_rows and not findings:
                limit = float(samples.limit[at])
                finding = Finding(position, "recovered", 0, state.quiet_rows, limit, raises=False)
                state.quiet_rows = state.critical_run = 0
                yield _move(state, Cause.END, finding)
            elif state.level < Level.CRITICAL:
                finding = next((one for one in findings[::-1] if one.grave_limit), None)
                before = 0 if samples.after_gap[at] else state.critical_run
                state.critical_run = run = before + 1 if finding and finding.grave else 0
                waits = doubtful[at] or samples.unsure[at]
                if finding and finding.grave_limit and run >= self._spec.consecutive and not waits:
                    finding = finding._replace(consecutive=run, limit=finding.grave_limit)
                    yield _move(state, Cause.SEVERE_VIOLATION, finding)


def slow_mean(spec: DriftSpec | None, mean: float, residual: Floats) -> Floats:
    """Each residual is clipped around the mean, so that a burst hardly moves it."""
    if spec is None:
        return np.zeros(len(residual))
    weight, clip, means = 1 - 0.5 ** (1 / spec.half_life_rows), spec.clip, []
    for value in residual.tolist():
        surprise = value - mean
        mean += weight * (clip if surprise > clip else -clip if surprise < -clip else surprise)
        means.append(mean)
    return np.array(means)


def _apply(rules: Sequence[Rule[Any]], state: ChartState, samples: Samples) -> Iterator[Finding]:
    for rule in rules:
        own = rule.new_state(**state.rules.get(rule.name, {}))
        yield from rule.update(own, samples)
        state.keep(rule.name, own)


def _move(state: ChartState, why: Cause, finding: Finding) -> Change:
    state.level = TRANSITIONS[state.level, why][0]
    return Change(state.level, finding)
