"""Turns admitted rows into forecasts, and forecasts into `risk` events."""

import hashlib
import math
from collections.abc import Sequence
from typing import NamedTuple

from windvigil.bundle.risk_spec import RiskSpec
from windvigil.core.alarms import Alarms
from windvigil.core.mutes import muted
from windvigil.core.predictor import PartSource, Predictor
from windvigil.core.rows import Batch, Row
from windvigil.core.state import Mute, OpenStep, RiskState, TurbineState, Window
from windvigil.detectors.interface import Detector
from windvigil.detectors.risk.features import StepAverager, StepMeans, WindowBuilder
from windvigil.times import DAY, format_time

RISK, RISK_INPUTS = "risk", "risk_inputs"
# A probability that hovers at the threshold is one alarm, not one a step.
FORECASTS_TO_CLEAR = 2
IMPUTATION_WORTH_TELLING = DAY


class Forecast(NamedTuple):
    """Made at the row of `time`, for the step that starts at `target`."""

    time: int
    target: int
    probability: float


class Forecaster:
    """Holds no state of its own, and gives the same result however the rows are batched."""

    def __init__(self, spec: RiskSpec, parts: PartSource) -> None:
        self.spec = spec
        inputs = spec.model_dump_json(include={"step_minutes", "labels", "preparation", "model"})
        self.fingerprint = hashlib.sha256(inputs.encode()).hexdigest()[:16]
        self._averager = StepAverager(spec.preparation.sensors, spec.labels, spec.step_seconds)
        self._windows = WindowBuilder(spec.preparation, spec.model.window)
        self._predictor = Predictor(spec.model, parts)

    def forecast(
        self, state: RiskState, rows: Sequence[Row], alarms: Alarms, mutes: Sequence[Mute] = ()
    ) -> list[Forecast]:
        forecasts = []
        for position, row in enumerate(rows):
            alarms.position = position
            if state.previous_time is not None and row.time <= state.previous_time:
                # The core has undone the jump of a wrong clock.
                state.open_step, state.window, state.missing_since = OpenStep(), Window(), {}
                state.probability = None
            state.previous_time = row.time
            for step in self._averager.add(state.open_step, row):
                forecast = self._end_step(state, step, row.time, alarms)
                state.probability = None if forecast is None else forecast.probability
                if forecast is None:
                    continue
                forecasts.append(forecast)
                if not muted(mutes, None, row.time):
                    self._judge(state, forecast, alarms)
        return forecasts

    def _end_step(
        self, state: RiskState, step: StepMeans, time: int, alarms: Alarms
    ) -> Forecast | None:
        seconds = self.spec.step_seconds
        lost_from = (state.window.until + 1) * seconds
        window = self._windows.slide(state.window, step)
        lacking = self._note_missing(state, step)
        if not self._windows.is_usable(step):
            why = f"its rows lack {_some(lacking)}"
            _say_blind(alarms, time, step.step * seconds, "missing_input", why)
            return None
        self._tell_of_imputation(state, time, alarms)
        if window is None:
            if not self._windows.is_filling(state.window):
                why = f"too many of the last {self.spec.model.window} steps are missing"
                _say_blind(alarms, time, lost_from, "gap", why)
            return None
        target = (step.step + self.spec.horizon) * seconds
        if time >= target + seconds:  # The row that ended the step came after a gap.
            return None
        # One window a call: onnxruntime's LSTM rounds differently in batches of other sizes.
        probability = float(self._predictor.predict(window)[0])
        alarms.clear(f"{RISK}.data", time=time, text="The risk is being forecast again")
        return Forecast(time, target, probability)

    def _note_missing(self, state: RiskState, step: StepMeans) -> list[str]:
        preparation = self.spec.preparation
        means = zip(preparation.sensors, step.means, strict=True)
        lacking = [name for name, mean in means if math.isnan(mean)]
        if preparation.usual_abnormal_share is not None and math.isnan(step.abnormal_share):
            lacking.append(" or ".join(self.spec.labels.signals()))
        start = step.step * self.spec.step_seconds
        state.missing_since = {name: state.missing_since.get(name, start) for name in lacking}
        return lacking

    @staticmethod
    def _tell_of_imputation(state: RiskState, time: int, alarms: Alarms) -> None:
        missing = state.missing_since
        long_gone = [name for name in missing if time - missing[name] >= IMPUTATION_WORTH_TELLING]
        if not long_gone:
            alarms.clear(f"{RISK_INPUTS}.data", time=time, text="The risk model has its inputs")
            return
        alarms.raise_alarm(
            "data",
            RISK_INPUTS,
            time=time,
            since=min(missing.values()),
            rule="missing_input",
            text=f"The risk model assumes training means for {_some(long_gone)}, which rows lack",
        )

    def _judge(self, state: RiskState, forecast: Forecast, alarms: Alarms) -> None:
        spec, (time, target, probability) = self.spec, forecast
        outlook = (
            f"Risk {probability:.2f} of abnormal status from {format_time(target)} "
            f"to {format_time(target + spec.step_seconds)}"
        )
        if probability >= spec.threshold:
            state.quiet_forecasts = 0
            state.evidence_at = max(state.evidence_at * (RISK in alarms.standing), time)
            doubt = "" if spec.training.beats_persistence else _UNPROVEN
            alarms.raise_alarm(
                "risk",
                RISK,
                time=time,
                since=time,
                rule="forecast",
                measured=probability,
                limit=spec.threshold,
                text=outlook + doubt,
            )
        elif RISK in alarms.standing and time > state.evidence_at:
            state.quiet_forecasts += 1
            if state.quiet_forecasts >= FORECASTS_TO_CLEAR:
                state.quiet_forecasts = 0
                alarms.clear(
                    RISK, time=time, measured=probability, limit=spec.threshold, text=outlook
                )


_UNPROVEN = ". In training this model did not beat persistence"


class RiskDetector(Detector[TurbineState, Batch, list[Forecast]]):
    def __init__(self, spec: RiskSpec | None, parts: PartSource) -> None:
        self._forecaster = Forecaster(spec, parts) if spec else None

    def adopt(self, state: TurbineState, alarms: Alarms) -> None:
        """The same model keeps its window. A standing alarm is left for a new model to clear."""
        if self._forecaster is None:
            state.risk, time = None, state.previous_time or 0
            for alarm in (RISK, f"{RISK}.data", f"{RISK_INPUTS}.data"):
                text = "The new bundle has no risk model for this turbine"
                alarms.clear(alarm, time=time, rule="bundle", text=text, cause=state.bundle)
        elif state.risk is None or state.risk.fingerprint != self._forecaster.fingerprint:
            state.risk = RiskState(fingerprint=self._forecaster.fingerprint)

    def step(self, state: TurbineState, batch: Batch, alarms: Alarms) -> list[Forecast]:
        if not self._forecaster or not state.risk:
            return []
        return self._forecaster.forecast(state.risk, batch.rows(), alarms, state.mutes)


def _say_blind(alarms: Alarms, time: int, since: int, rule: str, why: str) -> None:
    text = f"The turbine's risk is not being forecast: {why}"
    alarms.raise_alarm("data", RISK, time=time, since=since, rule=rule, text=text)


def _some(names: list[str], most: int = 5) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
