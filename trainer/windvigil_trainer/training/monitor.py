"""Fits one monitor's model, and gathers the residuals that its limits are set from."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windvigil.bundle.monitor_spec import ChartSpec, MonitorSpec, TrainingRecord
from windvigil.bundle.parts import ModelSpec
from windvigil.bundle.writer import PartStore
from windvigil.core.screening import MonitorInputs
from windvigil.signals import describe_signal
from windvigil.times import format_time
from windvigil_trainer.arrays import Floats, Mask
from windvigil_trainer.recipes.schema import Recipe
from windvigil_trainer.training.calibration.budget import Residuals
from windvigil_trainer.training.fitting.exporting import (
    ExportedModel,
    Samples,
    fit_and_export,
    permutation_importance,
)
from windvigil_trainer.training.fitting.learner import Learner
from windvigil_trainer.training.metrics import regression_metrics
from windvigil_trainer.training.preparation import MonitorRows, Prepared
from windvigil_trainer.training.results import HeldOut, MonitorDetail, TrainedMonitor, fit_record
from windvigil_trainer.training.selection import UntrainableError

FEWEST_ROWS = 100


class _Fitted(NamedTuple):
    """`validated` was fitted on earlier rows only, and is judged on the `latest`."""

    final: ExportedModel
    validated: ExportedModel
    latest: Mask
    expected: Floats  # NaN where no model held the row out.


@dataclass(frozen=True, slots=True)
class FittedMonitor:
    """A monitor that lacks only its limits, which a turbine's monitors get together."""

    inputs: MonitorInputs
    model: ModelSpec
    parts: PartStore
    record: TrainingRecord
    residuals: Residuals
    dropped: dict[str, int]
    detail: MonitorDetail

    def with_chart(self, chart: ChartSpec, detail: bool) -> TrainedMonitor:
        spec = MonitorSpec(
            name=self.inputs.name,
            component=self.inputs.component,
            target=self.inputs.target,
            unit=self.residuals.monitor.unit or describe_signal(self.inputs.target).unit,
            inputs=self.inputs.inputs,
            model=self.model,
            chart=chart,
            training=self.record,
        )
        return TrainedMonitor(spec, self.dropped, self.detail if detail else None)


def fit_monitor(
    prepared: Prepared, monitor: MonitorRows, recipe: Recipe, learner: Learner
) -> FittedMonitor:
    samples, cleaning = monitor.samples, monitor.cleaning
    kept, healthy = cleaning.kept[monitor.rows], cleaning.healthy[monitor.rows]
    if kept.sum() < FEWEST_ROWS:
        name, dropped = max(cleaning.counts().items(), key=lambda count: count[1])
        raise UntrainableError(
            f"{kept.sum()} rows are left after cleaning, and it needs {FEWEST_ROWS}"
            + (f' ("{name}" dropped {dropped:,})' if dropped else "")
        )
    if recipe.chart.limits == "calibrated":
        fitted = _fit_by_folds(samples, kept, healthy, recipe, learner)
    else:
        fitted = _fit_once(samples, kept, recipe, learner)
    time, power = prepared.time[monitor.rows], prepared.columns["power"][monitor.rows]
    known = np.isfinite(fitted.expected)
    held_out = HeldOut(time[known], power[known], samples.target[known], fitted.expected[known])
    metrics = regression_metrics(samples.target[fitted.latest], fitted.expected[fitted.latest])
    detail = _detail(prepared, monitor, fitted, held_out)
    record = TrainingRecord(
        first=format_time(time[kept][0]),
        last=format_time(time[kept][-1]),
        rows=int(kept.sum()),
        metrics={name: None if x is None else round(x, 6) for name, x in metrics.items()},
        fit=fit_record(detail),
    )
    settings, error = recipe.monitors[monitor.inputs.name], held_out.measured - held_out.expected
    residuals = Residuals(settings, held_out.time, held_out.power, error)
    model = fitted.final
    return FittedMonitor(
        monitor.inputs, model.spec, model.parts, record, residuals, cleaning.counts(), detail
    )


def _fit_once(samples: Samples, kept: Mask, recipe: Recipe, learner: Learner) -> _Fitted:
    latest = kept & (np.cumsum(kept) > (1 - recipe.model.validation_share) * kept.sum())
    earlier, later = samples.only(kept & ~latest), samples.only(latest)
    model = fit_and_export(learner, recipe.model.scaling, earlier, later, validate=True)
    expected = np.full(len(kept), np.nan)
    expected[latest] = model.predictor.predict(later.features)
    return _Fitted(model, model, latest, expected)


def _fit_by_folds(
    samples: Samples, kept: Mask, healthy: Mask, recipe: Recipe, learner: Learner
) -> _Fitted:
    """Folds are blocks of time. Shuffled rows would leak, and give limits far too tight."""
    folds, scaling = recipe.chart.folds, recipe.model.scaling
    fold_of = np.maximum(np.cumsum(kept) - 1, 0) * folds // kept.sum()
    expected = np.full(len(kept), np.nan)
    for fold in range(folds):
        inside, is_latest = healthy & (fold_of == fold), fold == folds - 1
        others, held_out = samples.only(kept & (fold_of != fold)), samples.only(inside)
        model = fit_and_export(learner, scaling, others, held_out, validate=is_latest)
        expected[inside] = model.predictor.predict(held_out.features)
    final = fit_and_export(learner, scaling, samples.only(kept), held_out, validate=False)
    return _Fitted(final, model, inside & kept, expected)


def _detail(
    prepared: Prepared, monitor: MonitorRows, fitted: _Fitted, held_out: HeldOut
) -> MonitorDetail:
    columns, model = prepared.columns, fitted.validated
    signals = [*monitor.inputs.inputs, monitor.inputs.target]
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = np.corrcoef([columns[name][monitor.cleaning.kept] for name in signals])
    return MonitorDetail(
        wind_speed=columns.get("wind_speed"),
        power=columns["power"],
        dropped_by=monitor.cleaning.dropped_by,
        correlation=np.asarray(correlation),
        training_curve=[rmse * model.spec.target_scale for rmse in model.fit.training_curve],
        validation_curve=[rmse * model.spec.target_scale for rmse in model.fit.validation_curve],
        importance=permutation_importance(model.predictor, monitor.samples.only(fitted.latest)),
        held_out=held_out,
    )
