"""The HTML reports of `blade train` and `blade evaluate`."""

from collections.abc import Sequence
from pathlib import Path

from windvigil.bundle.blade_spec import Statistic
from windvigil.detectors.blade.preparation import Prepared
from windvigil_trainer.blade.evaluation import Rotations
from windvigil_trainer.blade.order import OrderCurves, search_orders
from windvigil_trainer.blade.recipe import BladeRecipe
from windvigil_trainer.blade.record_sets import Layout
from windvigil_trainer.blade.training import Training
from windvigil_trainer.blade.validation import validate
from windvigil_trainer.reports import blade_plots as plots
from windvigil_trainer.reports import write_page
from windvigil_trainer.reports.blocks import (
    Block,
    Facts,
    Gallery,
    Number,
    Section,
    Table,
    Text,
    Verdict,
)

_TITLES = {"compact": "Compact", "kl": "Kullback-Leibler"}


def write_training_report(
    path: Path, turbine: str, training: Training, records: Sequence[Prepared], layout: Layout
) -> None:
    spec, statistic = training.spec, training.spec.baseline.statistic
    facts = Facts(
        {
            "Healthy records": spec.records,
            "Statistic": _TITLES[statistic],
            "Threshold": Number(spec.threshold, ",.4g"),
            "Set for false alarms of": Number(spec.false_alarm_rate, ".1%"),
            "Violations to alarm": spec.consecutive,
        }
    )
    caption = "Each record is scored against a baseline made without it and its neighbours."
    held_out = [("Healthy, held out", training.held_out)]
    rows = [(r.source, float(value)) for r, value in zip(records, training.held_out, strict=True)]
    blocks: list[Block] = [
        facts,
        *(Verdict("warning", "Mind", text) for text in training.notices),
        plots.statistics("Statistics", held_out, spec.threshold, caption, wide=True),
        _model_section(records, layout, spec.order, statistic, training.curves),
        Section("Records", [Table(["Record", "Held-out statistic"], rows)], folded=True),
    ]
    write_page(path, "Blade baseline", blocks, subtitle=f"{turbine}, {spec.name}")


def write_evaluation_report(
    path: Path,
    results: Sequence[Rotations],
    healthy: Sequence[Prepared],
    layout: Layout,
    recipe: BladeRecipe,
    order: int,
    curves: OrderCurves | None,
) -> None:
    rate = recipe.false_alarm_rate
    headers = ["Statistic", "Damaged set", "Records", "AUC"]
    headers += [f"Detection at {100 * rate:g}% false alarms", "Detection*", "False alarms*"]
    table = Table(
        headers,
        [
            [
                _TITLES[result.statistic],
                name,
                statistics.shape[1],
                Number(result.roc(name).auc, ".3f"),
                Number(result.roc(name).detection_at(rate), ".1%"),
                Number(result.share_over_threshold(statistics), ".1%"),
                Number(result.share_over_threshold(result.healthy), ".1%"),
            ]
            for result in results
            for name, statistics in result.damaged.items()
        ],
    )
    blocks: list[Block] = [
        table,
        Text("* At the threshold that training would set from each rotation's baseline alone."),
        *(_statistic_section(result, rate) for result in results),
        _model_section(healthy, layout, order, recipe.statistic, curves),
    ]
    rotations, tested = results[0].healthy.shape
    subtitle = (
        f"{rotations} rotations of {len(healthy)} healthy records: "
        f"{len(healthy) - tested} in the baseline, {tested} tested"
    )
    write_page(path, "Blade damage detection", blocks, subtitle=subtitle)


def _statistic_section(result: Rotations, false_alarm_rate: float) -> Section:
    sets = [("Healthy, unseen", result.healthy[0])]
    sets += [(name, statistics[0]) for name, statistics in result.damaged.items()]
    pictures = [
        plots.statistics("Statistics", sets, result.thresholds[0], "The first rotation.", False),
        plots.roc_curves("ROC", result, false_alarm_rate),
    ]
    return Section(f"{_TITLES[result.statistic]} statistic", [Gallery(pictures)])


def _model_section(
    records: Sequence[Prepared],
    layout: Layout,
    order: int,
    statistic: Statistic,
    curves: OrderCurves | None,
) -> Section:
    record = records[len(records) // 2]
    output, *inputs = record.labels
    validation = validate(record, order, statistic, layout.prepared_rate_hz)
    size = order * len(record.labels)
    facts = Facts(
        {
            "Order": order,
            "Parameters": size,
            "Samples": record.samples,
            "Samples for each parameter": record.samples // size,
            "Rate": Number(layout.prepared_rate_hz, ",g", "Hz"),
        }
    )
    blocks: list[Block] = [
        facts,
        plots.order_selection(curves or search_orders(records, statistic, order), order),
        Text(f"The checks below are on {record.source}, with {output} as the output."),
        plots.autocorrelation(validation),
        plots.cross_correlation(validation, inputs),
        plots.transmittance(validation, inputs),
    ]
    return Section("The model", blocks)
