"""From healthy records to a baseline that is ready for a bundle."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windvigil.bundle.blade_spec import (
    BladeSpec,
    ChannelSpec,
    CompactSpec,
    DivergenceSpec,
    Statistic,
)
from windvigil.bundle.writer import PartStore
from windvigil.detectors.blade.arx import ArxModel, Floats
from windvigil.detectors.blade.compact import CompactBaseline
from windvigil.detectors.blade.detector import Detector, fit_model
from windvigil.detectors.blade.divergence import pack
from windvigil.detectors.blade.preparation import Prepared
from windvigil_trainer.blade.order import OrderCurves, highest_order, search_orders
from windvigil_trainer.blade.progress import counted
from windvigil_trainer.blade.recipe import BladeRecipe
from windvigil_trainer.blade.record_sets import Layout
from windvigil_trainer.blade.threshold import choose_threshold, held_out_statistics, records_needed

_OUTLIER_RATIO = 2


@dataclass(frozen=True, slots=True)
class Training:
    spec: BladeSpec
    parts: PartStore
    held_out: Floats
    curves: OrderCurves | None
    notices: list[str]


def train_baseline(
    name: str, records: Sequence[Prepared], layout: Layout, recipe: BladeRecipe
) -> Training:
    """`records` come from `as_healthy_set`."""
    order, curves = choose_order(records, recipe)
    models = fit_models(records, order, recipe.statistic)
    held_out = held_out_statistics(models, recipe.statistic)
    parts = PartStore()
    spec = BladeSpec(
        name=name,
        rate_hz=layout.rate_hz,
        channel_count=layout.channel_count,
        channels=_with_liveliness(layout.channels, records),
        preparation=layout.preparation,
        samples=records[0].samples,
        order=order,
        baseline=_store(models, recipe.statistic, parts),
        records=len(records),
        threshold=choose_threshold(held_out, recipe.false_alarm_rate),
        false_alarm_rate=recipe.false_alarm_rate,
        consecutive=recipe.consecutive,
        test_statistic=0,
    )
    spec = spec.model_copy(update={"test_statistic": Detector(spec, parts).test_statistic()})
    notices = _notices(spec, records, held_out)
    if curves and order == highest_order(records[0]):
        notices.append(
            f"BIC still falls at order {order}, the highest allowed. Longer records, or a lower "
            "rate through --resample, would be modelled better."
        )
    return Training(spec, parts, held_out, curves, notices)


def choose_order(
    records: Sequence[Prepared], recipe: BladeRecipe
) -> tuple[int, OrderCurves | None]:
    if recipe.order:
        highest_order(records[0], wanted=recipe.order)
        return recipe.order, None
    curves = search_orders(records, recipe.statistic)
    return curves.best, curves


def fit_models(records: Sequence[Prepared], order: int, statistic: Statistic) -> list[ArxModel]:
    return [fit_model(r.source, r.signals, order, statistic) for r in counted("Fitting", records)]


def _store(
    models: Sequence[ArxModel], statistic: Statistic, parts: PartStore
) -> CompactSpec | DivergenceSpec:
    if statistic == "kl":
        return DivergenceSpec(
            parameters=parts.add_array(np.array([model.parameters for model in models])),
            roots=[parts.add_array(pack(model.root)) for model in models],
        )
    baseline = CompactBaseline.learn(models)
    return CompactSpec(
        centre=parts.add_array(baseline.centre), components=parts.add_array(baseline.components)
    )


def _with_liveliness(
    channels: Sequence[ChannelSpec], records: Sequence[Prepared]
) -> list[ChannelSpec]:
    levels = np.min([record.liveliness.levels for record in records], axis=0).tolist()
    coherences = np.min([record.liveliness.coherences for record in records], axis=0).tolist()
    return [
        channel.model_copy(update={"least_level": level, "least_coherence": coherence})
        for channel, level, coherence in zip(channels, levels, coherences, strict=True)
    ]


def _notices(spec: BladeSpec, records: Sequence[Prepared], held_out: Floats) -> list[str]:
    notices = [
        f"{record.doubt} It is slight, so it was kept." for record in records if record.doubt
    ]
    if len(records) < (needed := records_needed(spec.false_alarm_rate)):
        notices.append(
            f"{len(records)} healthy records are too few for a false-alarm rate of "
            f"{100 * spec.false_alarm_rate:g}%, which takes {needed}. The threshold is "
            f"extrapolated; they vouch only for {1 / (len(records) + 1):.1%}."
        )
    usual = np.quantile(held_out, 0.9, method="lower")
    for record, statistic in zip(records, held_out, strict=True):
        if statistic > _OUTLIER_RATIO * usual:
            notices.append(
                f"{record.source} is unlike the others ({statistic:.3g}, where nine in ten are "
                f"within {usual:.3g}) and blunts the detector. Leave it out if it is faulty; if "
                "its conditions are rare, add more like it."
            )
    return notices
