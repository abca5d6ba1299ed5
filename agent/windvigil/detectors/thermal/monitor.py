"""One monitor: predicts its target, charts the residual, and words the events."""

import hashlib
import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.core.alarms import Alarms, in_words
from windvigil.core.gate import Skip
from windvigil.core.life_cycle import Level
from windvigil.core.predictor import PartSource, Predictor
from windvigil.core.rows import Batch, Floats, Integers
from windvigil.core.rules.interface import Finding
from windvigil.core.screening import MonitorInputs, Scorable
from windvigil.core.state import ChartState, MonitorState
from windvigil.detectors.thermal.chart import Change, Chart

_SKIPS = [skip.name.lower() for skip in Skip]


class Scores(NamedTuple):
    """One entry in each array for every row that was scored."""

    time: Integers
    measured: Floats
    expected: Floats
    limit: Floats
    drift: Floats
    level: Integers
    not_scored: dict[str, int]


class Monitor:
    def __init__(self, spec: MonitorSpec, parts: PartSource) -> None:
        self.spec = spec
        self.inputs = MonitorInputs(
            spec.name, spec.component, spec.target, spec.inputs, spec.model.window
        )
        self.predictor = Predictor(spec.model, parts)
        # A chart's history holds for as long as its residuals mean the same.
        described = spec.model_dump_json(include={"target", "model"}).encode()
        self.fingerprint = hashlib.sha256(described).hexdigest()[:8]
        self._chart = Chart(spec.chart)

    def score(self, state: MonitorState, batch: Batch, own: Scorable, alarms: Alarms) -> Scores:
        skip, measured = own.skip, batch.column(self.spec.target)
        expected, limit, drift = np.full((3, len(batch)), np.nan)
        level = np.full(len(batch), int(state.chart.level))
        if len(own.features):
            expected[skip == 0] = self.predictor.predict(own.features)
            skip[(skip == 0) & ~np.isfinite(expected)] = Skip.MODEL_FAILED
        scored = (skip == 0).nonzero()[0]
        columns = (batch.time, batch.column("power"), measured - expected, own.doubtful, own.unsure)
        for start, end in pairwise([0, *own.voided.nonzero()[0].tolist(), len(batch)]):
            if start < end and own.voided[start]:
                cold = state.chart.rules.get("cold_shift", {}).get("cold")
                rules = {"cold_shift": {"cold": True}} if cold else {}
                state.chart = ChartState(
                    state.chart.level, evidence_at=state.chart.evidence_at, rules=rules
                )
            if not len(at := scored[scored.searchsorted(start) : scored.searchsorted(end)]):
                continue
            samples, changes, misfits = self._chart.update(
                state.chart, at, *(x[at] for x in columns)
            )
            limit[at], drift[at] = samples.limit, samples.drift
            for change in changes:
                level[change.finding.position :] = change.level
                self._announce(change, batch, expected, drift, alarms)
            for finding in misfits:
                self._announce_cold(finding, batch, expected, drift, alarms)
        counts = np.bincount(skip).tolist()
        not_scored = {_SKIPS[why]: count for why, count in enumerate(counts) if why and count}
        if len(scored):
            state.scored += len(scored)
            state.residual = float(measured[scored[-1]] - expected[scored[-1]])
            state.limit = float(limit[scored[-1]])
        for reason, count in not_scored.items():
            state.not_scored[reason] = state.not_scored.get(reason, 0) + count
        measured, expected, limit, drift = (x[scored] for x in (measured, expected, limit, drift))
        return Scores(
            batch.time[scored], measured, expected, limit, drift, level[scored], not_scored
        )

    def _evidence(self, batch: Batch, at: int, expected: Floats) -> dict[str, Any]:
        measured = float(batch.column(self.spec.target)[at])
        point = {x: float(batch.column(x)[at]) for x in ("power", "wind_speed", *self.spec.inputs)}
        return {
            "time": int(batch.time[at]),
            "measured": measured,
            "expected": float(expected[at]),
            "residual": measured - float(expected[at]),
            "unit": self.spec.unit,
            "operating_point": {name: round(x, 3) for name, x in point.items() if math.isfinite(x)},
        }

    def _announce(
        self, change: Change, batch: Batch, expected: Floats, drift: Floats, alarms: Alarms
    ) -> None:
        name, unit, subject = self.spec.name, self.spec.unit, in_words(self.spec.name)
        level, finding = change
        alarms.position = at = finding.position
        fields = self._evidence(batch, at, expected)
        fields |= {"rule": finding.rule, "consecutive": finding.consecutive, "limit": finding.limit}
        if level is Level.NONE:
            alarms.clear(name, text=f"{subject} is back within its limits", **fields)
            return
        residual = fields["residual"]
        above, below = ("hotter", "colder") if unit == "°C" else ("higher", "lower")
        text = (
            f"{subject} is {abs(residual):.1f} {unit} {above if residual > 0 else below} "
            f"than expected, {finding.consecutive} samples in a row"
        )
        if finding.rule == "drift":
            text += f", and its recent mean has drifted up by {drift[at]:.1f} {unit}"
        fields |= {"component": self.spec.component, "since": finding.since}
        alarms.raise_alarm("component", name, severe=level is Level.CRITICAL, text=text, **fields)

    def _announce_cold(
        self, finding: Finding, batch: Batch, expected: Floats, drift: Floats, alarms: Alarms
    ) -> None:
        name, subject = self.spec.name, in_words(self.spec.name)
        alarms.position = at = finding.position
        fields, standing = self._evidence(batch, at, expected), alarms.standing.get(f"{name}.model")
        if finding.raises:
            text = (
                f"{subject} has run {-drift[at]:.1f} {self.spec.unit} below its model for days, "
                "as after a repair. A fault would be found late: retrain"
            )
            fields |= {"since": finding.since, "rule": finding.rule, "limit": finding.limit}
            alarms.raise_alarm("model", name, component=self.spec.component, text=text, **fields)
        # After a replacement, the event that asks for retraining stands until it is done.
        elif standing and standing.rule == finding.rule:
            alarms.clear(f"{name}.model", text=f"{subject} fits its model again", **fields)
