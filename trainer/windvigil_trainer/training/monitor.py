"""Fits one monitor's model and sets its limits."""

from typing import NamedTuple

import numpy as np

from windvigil.bundle.monitor_spec import ChartSpec, MonitorSpec, TrainingRecord
from windvigil.bundle.writer import PartStore
from windvigil.signals import describe_signal
from windvigil.times import format_time
from windvigil_trainer.arrays import Floats, Mask
from windvigil_trainer.calibration.budget import Residuals, budgeted_chart
from windvigil_trainer.calibration.moving_range import moving_range_chart
from windvigil_trainer.fitting.exporting import ExportedModel, Samples, fit_and_export
from windvigil_trainer.fitting.importance import permutation_importance
from windvigil_trainer.fitting.learner import Learner
from windvigil_trainer.metrics import regression_metrics
from windvigil_trainer.recipes.schema import Recipe
from windvigil_trainer.training.fit_record import fit_record
from windvigil_trainer.training.preparation import MonitorRows, Prepared
from windvigil_trainer.training.results import HeldOut, MonitorDetail, TrainedMonitor
from windvigil_trainer.training.selection import UntrainableError

FEWEST_ROWS = 100


class _Fitted(NamedTuple):
    """`validated` was fitted on earlier rows only, and is judged on the `latest`."""

    final: ExportedModel
    validated: ExportedModel
    latest: Mask
    expected: Floats  # NaN where no model held the row out.


def train_monitor(
    prepared: Prepared, monitor: MonitorRows, recipe: Recipe, learner: Learner, detail: bool
) -> tuple[TrainedMonitor, PartStore]:
    inputs, samples, settings = (
        monitor.inputs,
        monitor.samples,
        recipe.monitors[monitor.inputs.name],
    )
    kept, healthy = monitor.cleaning.kept[monitor.rows], monitor.cleaning.healthy[monitor.rows]
    if kept.sum() < FEWEST_ROWS:
        raise UntrainableError(f"{kept.sum()} rows are left after cleaning; it needs {FEWEST_ROWS}")
    if recipe.chart.limits == "calibrated":
        fitted = _fit_by_folds(samples, kept, healthy, recipe, learner)
    else:
        fitted = _fit_once(samples, kept, recipe, learner)
    time, power = prepared.time[monitor.rows], prepared.columns["power"][monitor.rows]
    known = np.isfinite(fitted.expected)
    held_out = HeldOut(time[known], power[known], samples.target[known], fitted.expected[known])
    metrics = regression_metrics(samples.target[fitted.latest], fitted.expected[fitted.latest])
    plotted = _detail(prepared, monitor, fitted, held_out)
    spec = MonitorSpec(
        name=inputs.name,
        component=inputs.component,
        target=inputs.target,
        unit=settings.unit or describe_signal(inputs.target).unit,
        inputs=inputs.inputs,
        model=fitted.final.spec,
        chart=_chart(held_out, recipe, inputs.name, len(prepared.monitors)),
        training=TrainingRecord(
            first=format_time(time[kept][0]),
            last=format_time(time[kept][-1]),
            rows=int(kept.sum()),
            metrics={name: None if x is None else round(x, 6) for name, x in metrics.items()},
            fit=fit_record(plotted),
        ),
    )
    return TrainedMonitor(
        spec, monitor.cleaning.counts(), plotted if detail else None
    ), fitted.final.parts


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


def _chart(held_out: HeldOut, recipe: Recipe, name: str, monitors: int) -> ChartSpec:
    residual, settings = held_out.measured - held_out.expected, recipe.monitors[name]
    if recipe.chart.limits == "moving-range":
        return moving_range_chart(residual, recipe.chart, settings.min_limit)
    residuals = Residuals(held_out.time, held_out.power, residual)
    share = recipe.chart.false_alarms_per_year / monitors
    return budgeted_chart(residuals, recipe.chart, settings, share)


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
