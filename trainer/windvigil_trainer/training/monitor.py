"""Fits one monitor's model, and gathers the residuals that its limits are set from."""

from dataclasses import dataclass, replace

import numpy as np

from windvigil.bundle.monitor_spec import LEAST_R2, ChartSpec, MonitorSpec, TrainingRecord
from windvigil.bundle.parts import ModelSpec
from windvigil.bundle.writer import PartStore
from windvigil.core.screening import MonitorInputs
from windvigil.signals import AIR_TEMPERATURES, describe_signal
from windvigil.times import DAY, format_time
from windvigil_trainer.arrays import Floats
from windvigil_trainer.recipes.schema import Recipe
from windvigil_trainer.training.calibration.budget import Residuals
from windvigil_trainer.training.calibration.heat_limits import HeatLimits, learn_heat_limits
from windvigil_trainer.training.cleaning.filters import Cleaning
from windvigil_trainer.training.cleaning.unlogged import Change, find_unlogged
from windvigil_trainer.training.fitting.exporting import (
    Samples,
    export,
    permutation_importance,
)
from windvigil_trainer.training.fitting.fallbacks import StandIns, fit_fallbacks
from windvigil_trainer.training.fitting.holding_out import Fitted, fit_holding_out
from windvigil_trainer.training.fitting.learner import Learner
from windvigil_trainer.training.metrics import Metrics, regression_metrics
from windvigil_trainer.training.preparation import MonitorRows, Prepared
from windvigil_trainer.training.results import (
    HeldOut,
    Lesson,
    MonitorDetail,
    TrainedMonitor,
    fit_record,
)
from windvigil_trainer.training.selection import UntrainableError

FEWEST_ROWS = 100
LESSON_ROWS = 1500


@dataclass(frozen=True, slots=True)
class FittedMonitor:
    """A monitor that lacks only its limits, which a turbine's monitors get together."""

    inputs: MonitorInputs
    model: ModelSpec
    parts: PartStore
    record: TrainingRecord
    residuals: Residuals
    cleaning: Cleaning
    detail: MonitorDetail
    # The days that have a row to learn from.
    days: int
    change: Change | None
    heat_limits: HeatLimits
    stand_ins: StandIns | None
    lesson: Lesson | None

    def with_chart(self, chart: ChartSpec, detail: bool) -> TrainedMonitor:
        inputs, stand_ins = self.inputs, self.stand_ins
        spec = MonitorSpec(
            name=inputs.name,
            component=inputs.component,
            target=inputs.target,
            other_phases=list(inputs.other_phases) or None,
            unit=self.residuals.monitor.unit or describe_signal(inputs.target).unit,
            inputs=inputs.inputs,
            model=self.model,
            chart=chart.model_copy(update=self.heat_limits),
            training=self.record,
            slopes=stand_ins.slopes if stand_ins else None,
            fallbacks=(stand_ins.fallbacks or None) if stand_ins else None,
        )
        kept = self.detail if detail else None
        return TrainedMonitor(
            spec, self.cleaning.counts(), kept, self.lesson, self.days, bool(self.change)
        )


def fit_monitor(
    prepared: Prepared, monitor: MonitorRows, recipe: Recipe, learner: Learner
) -> FittedMonitor:
    if (rows := int(monitor.cleaning.kept.sum())) < FEWEST_ROWS:
        name, dropped = max(monitor.cleaning.counts().items(), key=lambda count: count[1])
        raise UntrainableError(
            f"{rows} rows are left after cleaning, and it needs {FEWEST_ROWS}"
            + (f' ("{name}" dropped {dropped:,})' if dropped else "")
        )
    monitor, change = _without_unlogged(prepared, monitor, recipe.cleaning.unlogged_faults)
    samples, cleaning = monitor.samples, monitor.cleaning
    kept, healthy = cleaning.kept[monitor.rows], cleaning.healthy[monitor.rows]
    fitted = fit_holding_out(samples, kept, healthy, recipe, learner)
    spares = {name: prepared.columns[name][monitor.rows][kept] for name in monitor.inputs.spares}
    finished = finish_monitor(prepared, monitor, recipe, fitted, samples.only(kept), spares)
    return replace(finished, change=change)


def finish_monitor(
    prepared: Prepared,
    monitor: MonitorRows,
    recipe: Recipe,
    fitted: Fitted,
    taught: Samples,
    spares: dict[str, Floats],
) -> FittedMonitor:
    """`taught` is what the model was fitted on, and `spares` are of the same rows."""
    samples, cleaning, inputs = monitor.samples, monitor.cleaning, monitor.inputs
    time, power = prepared.time[monitor.rows], prepared.columns["power"][monitor.rows]
    known, kept_times = np.isfinite(fitted.expected), prepared.time[cleaning.kept]
    held_out = HeldOut(time[known], power[known], samples.target[known], fitted.expected[known])
    metrics = regression_metrics(samples.target[fitted.latest], fitted.expected[fitted.latest])
    detail = _detail(prepared, monitor, fitted, held_out)
    record = TrainingRecord(
        first=format_time(kept_times[0]),
        last=format_time(kept_times[-1]),
        rows=len(kept_times),
        metrics={name: None if x is None else round(x, 6) for name, x in metrics.items()},
        fit=fit_record(detail),
        cautions=_poor_fit(held_out, metrics) if recipe.degrade else None,
    )
    settings, days = recipe.monitors[inputs.name], len(np.unique(kept_times // DAY))
    swing = float(np.ptp(np.percentile(taught.target, [1, 99])))
    error, stand_ins, lesson = held_out.measured - held_out.expected, None, None
    if recipe.degrade and inputs.window == 1:
        step = -(-len(taught.target) // LESSON_ROWS)
        features = taught.features[::step]
        predicted = Samples(taught.names, features, fitted.final.predict(features))
        spares = {name: _possible(name, values[::step]) for name, values in spares.items()}
        stand_ins = fit_fallbacks(inputs.inputs, predicted, spares)
        if recipe.chart.limits == "spread":
            lesson = Lesson(
                features.astype(np.float32), predicted.target, _own_days(prepared, cleaning)
            )
    exported = export(fitted.final, samples.only(fitted.latest))
    return FittedMonitor(
        inputs=inputs,
        model=exported.spec,
        parts=exported.parts,
        record=record,
        residuals=Residuals(
            settings, held_out.time, held_out.power, error, swing, _above_air(taught)
        ),
        cleaning=cleaning,
        detail=detail,
        days=days,
        change=None,
        heat_limits=learn_heat_limits(prepared, monitor, recipe, days, swing),
        stand_ins=stand_ins,
        lesson=lesson,
    )


def _above_air(samples: Samples) -> float:
    known = [x for x in samples.names if "~" not in x and describe_signal(x).unit == "°C"]
    if not known or not set(known) <= set(AIR_TEMPERATURES):
        return 0.0
    air = samples.features[..., samples.names.index(known[0])]
    return float(np.median(samples.target) - np.median(air))


def _poor_fit(held_out: HeldOut, latest: Metrics) -> list[str]:
    """The latest rows may be of one season, with little variance to explain, so less is asked."""
    overall = regression_metrics(held_out.measured, held_out.expected)["r2"] or 0
    worst = min(overall, latest["r2"] or 0)
    return [f"Its model fits poorly (R² {worst:.2f})."] if overall < LEAST_R2 or worst < 0 else []


def _own_days(prepared: Prepared, cleaning: Cleaning) -> int:
    time = prepared.time[cleaning.kept]
    return len(np.unique(time[time >= (cleaning.replaced_at or time[0])] // DAY))


def _possible(name: str, values: Floats) -> Floats:
    signal = describe_signal(name)
    return np.where((values >= signal.lowest) & (values <= signal.highest), values, np.nan)


def _without_unlogged(
    prepared: Prepared, monitor: MonitorRows, correct: bool
) -> tuple[MonitorRows, Change | None]:
    """Every recipe hears of a step or a trend. With `correct`, the model does not learn it."""
    samples, cleaning, rows = monitor.samples, monitor.cleaning, monitor.rows
    features = samples.features if monitor.inputs.window == 1 else samples.features[:, -1]
    found = find_unlogged(prepared.time[rows], features, samples.target, cleaning.kept[rows])
    if not correct:
        return monitor, found.change
    # A row that is not scored goes with the scored row before it.
    nearest = np.maximum(np.searchsorted(rows, np.arange(len(prepared.time)), "right") - 1, 0)
    cleaning = cleaning.without("unusual days", found.odd[nearest])
    samples = samples._replace(target=samples.target - found.excess)
    measured = monitor.measured - found.excess[nearest]
    return replace(monitor, samples=samples, cleaning=cleaning, measured=measured), found.change


def _detail(
    prepared: Prepared, monitor: MonitorRows, fitted: Fitted, held_out: HeldOut
) -> MonitorDetail:
    columns, model = prepared.columns, fitted.validated
    signals = [*(columns[name] for name in monitor.inputs.inputs), monitor.measured]
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = np.corrcoef([signal[monitor.cleaning.kept] for signal in signals])
    return MonitorDetail(
        wind_speed=columns.get("wind_speed"),
        power=columns["power"],
        dropped_by=monitor.cleaning.dropped_by,
        correlation=np.asarray(correlation),
        training_curve=[rmse * model.target_scale for rmse in model.fit.training_curve],
        validation_curve=[rmse * model.target_scale for rmse in model.fit.validation_curve],
        importance=permutation_importance(model, monitor.samples.only(fitted.latest)),
        held_out=held_out,
    )
