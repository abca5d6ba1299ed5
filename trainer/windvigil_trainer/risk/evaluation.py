"""Runs a bundle's risk model over history, through the forecaster that the agent runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from windvigil.bundle.archive import Bundle
from windvigil.bundle.risk_spec import RiskSpec
from windvigil.contract.events import Event
from windvigil.core.alarms import Alarms, Origin
from windvigil.core.order import admit_in_order
from windvigil.core.state import RiskState, TurbineState
from windvigil.detectors.risk.forecaster import Forecast, Forecaster
from windvigil.errors import InputError
from windvigil.terminal import notice
from windvigil.times import parse_time
from windvigil_trainer.reading import History, Stop, TurbineData
from windvigil_trainer.reading.notices import FleetNotices
from windvigil_trainer.risk.labels import Labeller, labelled_steps, rows_of
from windvigil_trainer.risk.metrics import Finding, Outcomes, judge, unproven
from windvigil_trainer.risk.settings import format_minutes

_ROWS_A_BATCH = 5000


@dataclass(frozen=True, slots=True)
class TurbineResult:
    turbine: str
    outcomes: Outcomes
    events: list[Event]
    saw_training_rows: bool


@dataclass(frozen=True, slots=True)
class Evaluation:
    spec: RiskSpec
    turbines: list[TurbineResult]
    outcomes: Outcomes
    finding: Finding

    @property
    def overlaps_training(self) -> bool:
        return any(turbine.saw_training_rows for turbine in self.turbines)


def evaluate(
    bundle: Bundle, history: History, period: tuple[int | None, int | None], stops: Sequence[Stop]
) -> Evaluation:
    """Starts cold at the period's start; without one, where training ended if rows follow."""
    spec, turbines = _shared_model(bundle, history)
    if (spec.labels.source == "log") != bool(stops):
        raise InputError(
            f"{bundle.name} learnt its labels from a status log. Give --status-log with the stops "
            "of this period."
            if spec.labels.source == "log"
            else f"{bundle.name} did not learn its labels from a status log. Drop --status-log."
        )
    labeller = Labeller(spec.labels, spec.step_seconds, stops)
    forecaster = Forecaster(spec, bundle)
    start, end = period
    starts = [start] if start is not None else [parse_time(spec.training.until), None]
    for first in starts:
        results = []
        with FleetNotices() as notices:
            for number, turbine in enumerate(turbines, 1):
                notice(f"Forecasting {turbine} ({number} of {len(turbines)})")
                data = history.source(turbine).load(None, first, end, unmapped=True)
                notices.tell(turbine, data.notices)
                origin = Origin("default", turbine, bundle.id)
                results.append(_run_turbine(forecaster, labeller, data, origin))
        outcomes = Outcomes.join([result.outcomes for result in results])
        if len(outcomes.times):
            finding = judge(outcomes, spec.threshold)
            if finding.beats_persistence and any(result.saw_training_rows for result in results):
                finding = unproven(
                    "it was trained on these rows, so its figures flatter it. "
                    f"Evaluate it on rows from {spec.training.until}"
                )
            return Evaluation(spec, results, outcomes, finding)
    raise InputError(
        f"The files give no forecast to check. One takes {spec.model.window + spec.horizon} "
        f"labelled steps of {format_minutes(spec.step_minutes)} in a row, with the model's "
        "sensors. Widen --from and --until, or give the columns that it was trained on."
    )


def _shared_model(bundle: Bundle, history: History) -> tuple[RiskSpec, list[str]]:
    held = {name: risk for name in bundle.turbines if (risk := bundle.spec(name).risk)}
    if not held:
        raise InputError(f"{bundle.name} has no risk model. Make one with `windvigil risk train`.")
    turbines = [name for name in history.turbines if name in held]
    if not turbines:
        raise InputError(
            f"{bundle.name} forecasts {', '.join(list(held)[:10])}, and the files hold "
            f"{', '.join(history.turbines[:10])}. Give files of the same turbines."
        )
    for name in history.turbines:
        if name not in held:
            notice(f"{name} is left out: the bundle has no risk model for it.")
        elif held[name] != held[turbines[0]]:
            raise InputError(
                f"{bundle.name} has different risk models for {turbines[0]} and {name}. "
                "Evaluate one model at a time, with --turbine."
            )
    return held[turbines[0]], turbines


def _run_turbine(
    forecaster: Forecaster, labeller: Labeller, data: TurbineData, origin: Origin
) -> TurbineResult:
    spec = forecaster.spec
    lacking = [name for name in spec.signals() if name not in data.signals]
    if lacking and data.frame.height:
        notice(f"{data.turbine} lacks {', '.join(lacking)}, which the risk model reads.")
    forecasts, events = _forecast(forecaster, data, origin)
    seconds = spec.step_seconds
    labels = labelled_steps(data, [], labeller, seconds).abnormal
    checked = [
        (forecast.target, forecast.probability, labels[step - spec.horizon], labels[step])
        for forecast in forecasts
        if (step := forecast.target // seconds) in labels and step - spec.horizon in labels
    ]
    times, probabilities, now, abnormal = np.array(checked, dtype=np.float64).reshape(-1, 4).T
    outcomes = Outcomes(times.astype(np.int64), probabilities, now > 0, abnormal > 0)
    first, until = parse_time(spec.training.first), parse_time(spec.training.until)
    seen = bool(data.frame["time"].is_between(first, until, closed="left").any())
    return TurbineResult(data.turbine, outcomes, events, seen)


def _forecast(
    forecaster: Forecaster, data: TurbineData, origin: Origin
) -> tuple[list[Forecast], list[Event]]:
    core, state = TurbineState(), RiskState()
    rows = rows_of(data, forecaster.spec.signals())
    forecasts, events = [], []
    while batch := list(islice(rows, _ROWS_A_BATCH)):
        alarms = Alarms(origin, core.alarms)
        forecasts += forecaster.forecast(state, admit_in_order(core.order, batch)[0], alarms)
        events += alarms.events()
    return forecasts, events
