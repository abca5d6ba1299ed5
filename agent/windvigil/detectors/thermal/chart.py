"""One monitor's control chart: what its rules find goes in, and changes of its level come out."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from windvigil.bundle.monitor_spec import ChartSpec
from windvigil.core.life_cycle import Cause, Level, level_after
from windvigil.core.rows import Integers, Mask
from windvigil.core.rules import HEAT_RULES, MISFIT_RULES
from windvigil.core.rules.interface import Finding, Rule, Samples
from windvigil.core.state import ChartState
from windvigil.times import DAY, MINUTE

# Trouble that begins this long after the last is another fault, and is told.
SECOND_FAULT_AFTER = 7 * DAY
# So is a reading that is this much higher than the last that was told.
_HOTTER_STILL = 25.0
# Given a row's position: whether a faulty sensor may be all that is wrong there.
InDoubt = Callable[[int], bool]


class Change(NamedTuple):
    level: Level
    finding: Finding


class Chart:
    """Rows that are not scored neither extend nor end a run, unless there are too many."""

    def __init__(self, spec: ChartSpec) -> None:
        self._spec = spec
        self._heat_rules = [rule for kind in HEAT_RULES if (rule := kind.of(spec))]
        self._misfit_rules = [rule for kind in MISFIT_RULES if (rule := kind.of(spec))]

    def update(
        self, state: ChartState, rows: Samples, violated: set[str], in_doubt: InDoubt
    ) -> tuple[list[Change], list[Finding]]:
        """Returns the changes, and the misfits. `violated` names the rules that object to a row.

        A row in doubt counts in a run, but the alarm waits for one that is not.
        """
        scored = Samples._make(column[rows.scored] for column in rows)
        scored = scored._replace(after_gap=self._after_gap(state.scored_at, scored.time))
        findings: dict[int, list[Finding]] = {}
        for finding in _apply(self._heat_rules, state, rows, scored, violated):
            findings.setdefault(finding.position, []).append(finding)
        changes = []
        if state.level >= Level.WARNING or any(f.raises for x in findings.values() for f in x):
            rows.after_gap[rows.scored] = scored.after_gap
            changes = list(self._judge(state, rows, findings, in_doubt))
        return changes, list(_apply(self._misfit_rules, state, rows, scored, violated))

    def _after_gap(self, before: int, time: Integers) -> Mask:
        steps = time - np.concatenate(([before], time[:-1]))
        after_gap: Mask = (steps <= 0) | (steps > self._spec.max_gap_minutes * MINUTE)
        return after_gap

    def _judge(
        self, state: ChartState, rows: Samples, found: dict[int, list[Finding]], in_doubt: InDoubt
    ) -> Iterator[Change]:
        columns = (x.tolist() for x in (rows.position, rows.time, rows.scored))
        for at, (position, time, scored) in enumerate(zip(*columns, strict=True)):
            findings, standing = found.get(position, ()), state.level >= Level.WARNING
            if not findings and (not scored or not standing or time < state.evidence_at):
                continue
            finding = next((one for one in findings if one.raises), None) if findings else None
            severe = bool(finding and finding.severe)
            # A runaway is news even under a critical alarm, which a slow drift may have raised.
            runaway = severe and (
                abs(time - state.severe_at) > SECOND_FAULT_AFTER
                or rows.measured[at] > state.severe_reading + _HOTTER_STILL
            )
            news = not standing or runaway or (severe and state.level < Level.CRITICAL)
            if finding and news and not in_doubt(position):
                if severe:
                    state.severe_at, state.severe_reading = (
                        time,
                        float(np.fmax(rows.measured[at], 0)),
                    )
                state.had_all_phases |= bool(np.isfinite(rows.imbalance[at]))
                state.evidence_at, state.quiet_rows = max(state.evidence_at * standing, time), 0
                why = Cause.SEVERE_VIOLATION if finding.severe else Cause.VIOLATION
                yield _move(state, why, finding)
            elif standing:
                if findings:
                    state.evidence_at = max(state.evidence_at, time)
                if severe and not runaway:
                    state.severe_at = time
                if any(one.holds for one in findings):
                    state.quiet_rows = 0
                elif scored and not (state.had_all_phases and np.isnan(rows.imbalance[at])):
                    state.quiet_rows += 1
                if scored and (change := self._follow(state, rows, at, findings, in_doubt)):
                    yield change

    def _follow(
        self,
        state: ChartState,
        rows: Samples,
        at: int,
        findings: Sequence[Finding],
        in_doubt: InDoubt,
    ) -> Change | None:
        """Clears or escalates a standing alarm."""
        if state.quiet_rows >= self._spec.clear_after_rows and not findings:
            position, limit = int(rows.position[at]), float(rows.limit[at])
            recovery = Finding(position, "recovered", 0, state.quiet_rows, limit, raises=False)
            state.quiet_rows = state.critical_run = state.severe_at = 0
            state.severe_reading, state.had_all_phases = 0.0, False
            return _move(state, Cause.END, recovery)
        if state.level < Level.CRITICAL:
            finding = next((one for one in findings[::-1] if one.grave_limit), None)
            before = 0 if rows.after_gap[at] else state.critical_run
            state.critical_run = run = before + 1 if finding and finding.grave else 0
            due = run >= self._spec.consecutive and not rows.unsure[at]
            if finding and finding.grave_limit and due and not in_doubt(finding.position):
                finding = finding._replace(consecutive=run, limit=finding.grave_limit)
                return _move(state, Cause.SEVERE_VIOLATION, finding)
        return None


def _apply(
    rules: Sequence[Rule[Any]],
    state: ChartState,
    rows: Samples,
    scored: Samples,
    violated: set[str],
) -> Iterator[Finding]:
    for rule in rules:
        samples = scored if rule.scored_only else rows
        if (rule.name in violated or rule.name in state.rules) and len(samples.time):
            own = rule.new_state(**state.rules.get(rule.name, {}))
            yield from rule.update(own, samples)
            state.keep(rule.name, own)


def _move(state: ChartState, why: Cause, finding: Finding) -> Change:
    state.level = level_after(state.level, why)
    return Change(state.level, finding)
