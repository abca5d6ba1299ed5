"""One monitor: predicts its target, charts the residual, and words the events."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np

from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.core.alarms import Alarms, in_words
from windvigil.core.chart import CRITICAL, NONE, WARNING, Change, Chart
from windvigil.core.life_cycle import Cause
from windvigil.core.predictor import PartSource, Predictor
from windvigil.core.rows import Row
from windvigil.core.screening import MonitorInputs, Scorable
from windvigil.core.state import ChartState, MonitorState

_OPERATING_POINT = ("power", "wind_speed")


@dataclass(slots=True)
class Scores:
    """One entry in each list for every row that was scored."""

    time: list[int] = field(default_factory=list)
    measured: list[float] = field(default_factory=list)
    expected: list[float] = field(default_factory=list)
    limit: list[float] = field(default_factory=list)
    drift: list[float] = field(default_factory=list)
    not_scored: dict[str, int] = field(default_factory=dict)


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
        self._cold_alarm = f"{spec.name}.model"

    def score(
        self, state: MonitorState, rows: Sequence[Row], scorable: Scorable, alarms: Alarms
    ) -> Scores:
        scores = Scores(not_scored=scorable.not_scored)
        voided = scorable.voided[::-1]
        if scorable.positions:
            self._chart_rows(state, rows, scorable, voided, scores, alarms)
        if voided:
            state.chart = ChartState()
        if scores.time:
            state.scored += len(scores.time)
            state.residual = scores.measured[-1] - scores.expected[-1]
            state.limit = scores.limit[-1]
        for reason, count in scores.not_scored.items():
            state.not_scored[reason] = state.not_scored.get(reason, 0) + count
        return scores

    def _chart_rows(
        self,
        state: MonitorState,
        rows: Sequence[Row],
        scorable: Scorable,
        voided: list[int],
        scores: Scores,
        alarms: Alarms,
    ) -> None:
        chart, target = self._chart, self.spec.target
        doubtful, unsure = scorable.doubtful, scorable.unsure
        standing = alarms.standing.get(self.spec.name)
        level = (
            NONE if standing is None else WARNING if standing.severity == "warning" else CRITICAL
        )
        misfit = alarms.standing.get(self._cold_alarm)
        # After a replacement, the event that asks for retraining stands until it is done.
        cold, watch_cold = misfit is not None, misfit is None or misfit.rule == "cold_shift"
        positions, predicted = scorable.positions, self.predictor.predict(scorable.features)
        if not (finite := np.isfinite(predicted)).all():
            scorable.not_scored["model_failed"] = int((~finite).sum())
            positions, predicted = list(compress(positions, finite)), predicted[finite]
        scored = [rows[position].values for position in positions]
        scores.time = [rows[position].time for position in positions]
        scores.measured = [values[target] for values in scored]
        scores.expected = predicted.tolist()
        scores.limit = chart.limits_at([values["power"] for values in scored])
        for position, time, measured, expected, limit in zip(
            positions, scores.time, scores.measured, scores.expected, scores.limit, strict=True
        ):
            while voided and voided[-1] < position:
                voided.pop()
                state.chart = ChartState()
            residual = measured - expected
            change = chart.update(
                state.chart, level, time, residual, limit, position in doubtful, position in unsure
            )
            if change is not None:
                alarms.position, level = position, change.level
                self._announce(change, rows[position], expected, state.chart.drift, alarms)
            if watch_cold and chart.is_cold(state.chart, cold, time) is not cold:
                alarms.position, cold = position, not cold
                self._announce_cold(cold, rows[position], expected, state.chart, alarms)
            scores.drift.append(state.chart.drift)

    def _evidence(self, row: Row, expected: float) -> dict[str, Any]:
        measured = row.values[self.spec.target]
        point = {name: row.values.get(name, math.nan) for name in _OPERATING_POINT}
        point |= {name: row.values[name] for name in self.spec.inputs}
        return {
            "time": row.time,
            "measured": measured,
            "expected": expected,
            "residual": measured - expected,
            "unit": self.spec.unit,
            "operating_point": {name: round(x, 3) for name, x in point.items() if math.isfinite(x)},
        }

    def _announce(
        self, change: Change, row: Row, expected: float, drift: float, alarms: Alarms
    ) -> None:
        name, unit, subject = self.spec.name, self.spec.unit, in_words(self.spec.name)
        fields = self._evidence(row, expected)
        fields |= {"rule": change.rule, "consecutive": change.consecutive, "limit": change.limit}
        if change.level is NONE:
            alarms.clear(name, text=f"{subject} is back within its limits", **fields)
            return
        residual = fields["residual"]
        above, below = ("hotter", "colder") if unit == "°C" else ("higher", "lower")
        text = (
            f"{subject} is {abs(residual):.1f} {unit} {above if residual > 0 else below} "
            f"than expected, {change.consecutive} samples in a row"
        )
        if change.rule == "drift":
            text += f", and its recent mean has drifted up by {drift:.1f} {unit}"
        if change.level is CRITICAL:
            alarms.change(name, Cause.SEVERE_VIOLATION, text=text, **fields)
        else:
            fields |= {"component": self.spec.component, "since": change.since}
            alarms.raise_alarm("component", name, text=text, **fields)

    def _announce_cold(
        self, cold: bool, row: Row, expected: float, chart: ChartState, alarms: Alarms
    ) -> None:
        subject, fields = in_words(self.spec.name), self._evidence(row, expected)
        if not cold or self.spec.chart.drift is None:
            alarms.clear(self._cold_alarm, text=f"{subject} fits its model again", **fields)
            return
        alarms.raise_alarm(
            "model",
            self.spec.name,
            component=self.spec.component,
            since=chart.cold_since,
            rule="cold_shift",
            limit=-self.spec.chart.drift.cold_limit,
            text=(
                f"{subject} has run {-chart.drift:.1f} {self.spec.unit} below its model for days, "
                "as after a repair. A fault would be found late: retrain"
            ),
            **fields,
        )
