"""The HTML report of `risk train` and `risk evaluate`."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from windvigil.bundle.risk_spec import RiskSpec, RiskTraining
from windvigil_trainer.reports import (
    HALF,
    THIRD,
    Block,
    Colour,
    Gallery,
    Section,
    Table,
    Text,
    Verdict,
    draw,
    write_page,
)
from windvigil_trainer.risk.evaluation import TurbineResult
from windvigil_trainer.risk.labels import describe_labels
from windvigil_trainer.risk.metrics import (
    Comparison,
    Finding,
    Outcomes,
    Scores,
    judge_onsets,
    precision_recall_curve,
)
from windvigil_trainer.risk.presentation import (
    SCORE_HEADERS,
    TURBINE_HEADERS,
    comparisons,
    describe_model,
    describe_period,
    score_rows,
    turbine_row,
)

_MOST_TIMELINES = 12
_BASELINES = (
    "Persistence forecasts that the status stays as it is now. It can never foresee an onset: "
    "a step that is abnormal although the latest one was normal."
)


def write_report(
    path: Path,
    title: str,
    spec: RiskSpec,
    outcomes: Outcomes | None,
    finding: Finding,
    turbines: Sequence[TurbineResult] = (),
    left_out: Mapping[str, str] | None = None,
) -> None:
    onsets = "" if outcomes is None else judge_onsets(outcomes, spec.threshold)
    blocks: list[Block] = [
        Verdict("good" if finding.beats_persistence else "warning", finding.text, onsets),
        Text(f"{describe_model(spec)} {describe_labels(spec.labels)} {_BASELINES}"),
    ]
    if any(turbine.saw_training_rows for turbine in turbines):
        blocks.insert(1, Verdict("critical", "These figures include rows it was trained on."))
    subtitle = ""
    if outcomes is not None:
        period = describe_period(spec, outcomes)
        subtitle = f"Forecasts from {period['first']} until {period['until']}"
        scored = comparisons(outcomes, spec.threshold).items()
        for (caption, scores), part in zip(
            scored, (outcomes, outcomes.while_normal()), strict=True
        ):
            blocks.append(_scores_section(caption, scores, part))
    if turbines:
        blocks.append(_turbines_section(turbines, spec.threshold))
    blocks.append(_training_section(spec, left_out or {}))
    write_page(path, title, blocks, subtitle)


def _scores_section(title: str, scores: Comparison, outcomes: Outcomes) -> Section:
    pictures = [
        draw(f"Confusion matrix: {name}", partial(_paint_confusion, own), size=THIRD)
        for name, own in (("model", scores.model), ("persistence", scores.persistence))
    ]
    if scores.abnormal_steps:
        paint = partial(_paint_precision_recall, outcomes, scores)
        pictures.append(draw("Precision-recall curve", paint, size=THIRD))
    return Section(title, [Table(SCORE_HEADERS, score_rows(scores)), Gallery(pictures)])


def _turbines_section(turbines: Sequence[TurbineResult], threshold: float) -> Section:
    blocks: list[Block] = [Table(TURBINE_HEADERS, [turbine_row(t, threshold) for t in turbines])]
    drawn = [turbine for turbine in turbines if len(turbine.outcomes.times)]
    if len(drawn) > _MOST_TIMELINES:
        blocks.append(Text(f"The first {_MOST_TIMELINES} are drawn. Pick others with --turbine."))
    for turbine in drawn[:_MOST_TIMELINES]:
        paint = partial(_paint_timeline, turbine.outcomes, threshold)
        blocks.append(draw(f"Risk of {turbine.turbine}", paint, size=(1100, 220)))
    return Section("Turbines", blocks)


def _training_section(spec: RiskSpec, left_out: Mapping[str, str]) -> Section:
    record = spec.training
    split = f", and validated from {record.validated_from}" if record.validated_from else ""
    uses = [[name, "used"] for name in spec.preparation.sensors]
    uses += [[name, f"left out: {why}"] for name, why in left_out.items()]
    return Section(
        "Training",
        [
            Text(
                f"Trained on {record.windows:,} windows between {record.first} and "
                f"{record.until}{split}. {record.verdict}"
            ),
            Gallery([draw("Loss curves", partial(_paint_loss, record), size=HALF)]),
            Section("Sensors", [Table(["sensor", "use"], uses)], folded=True),
        ],
    )


def _paint_confusion(scores: Scores, figure: Figure) -> None:
    counts = np.array(
        [
            [scores.true_negatives, scores.false_positives],
            [scores.false_negatives, scores.true_positives],
        ]
    )
    # Shaded by row, or the many normal steps would leave the abnormal ones blank.
    shares = counts / np.maximum(1, counts.sum(axis=1, keepdims=True))
    axes = figure.subplots()
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), count in np.ndenumerate(counts):
        colour = "white" if shares[row, column] > 0.55 else Colour.INK
        axes.text(column, row, f"{count:,}", ha="center", va="center", color=colour, size=13)
    axes.set_xticks([0, 1], ["normal", "abnormal"])
    axes.set_yticks([0, 1], ["normal", "abnormal"], rotation=90, va="center")
    axes.set(xlabel="Forecast", ylabel="Actual")
    axes.grid(False)


def _paint_precision_recall(outcomes: Outcomes, scores: Comparison, figure: Figure) -> None:
    axes = figure.subplots()
    recall, precision = precision_recall_curve(outcomes.probabilities, outcomes.abnormal)
    axes.step([0, *recall], [precision[0], *precision], where="pre", color=Colour.DATA)
    for name, own, marker, colour in (
        ("model at its threshold", scores.model, "o", Colour.DATA),
        ("persistence", scores.persistence, "s", Colour.WARNING),
    ):
        if own.true_positives + own.false_positives:
            axes.plot(own.recall, own.precision, marker, color=colour, label=name)
    axes.axhline(scores.always_abnormal.precision, ls="--", color=Colour.MUTED, label="chance")
    axes.set(xlabel="Recall", ylabel="Precision", xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
    axes.legend()


def _paint_timeline(outcomes: Outcomes, threshold: float, figure: Figure) -> None:
    axes = figure.subplots()
    times = outcomes.times.astype("datetime64[s]")
    axes.vlines(times[outcomes.abnormal], 0, 1, color=Colour.WARNING, label="abnormal step")
    axes.plot(times, outcomes.probabilities, ".", ms=3, color=Colour.DATA, label="its forecast")
    axes.axhline(threshold, ls="--", color=Colour.CRITICAL, label="threshold")
    axes.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))  # type: ignore[no-untyped-call]
    axes.set(ylabel="Risk", ylim=(-0.03, 1.03))
    figure.legend(loc="outside upper right", ncols=3)


def _paint_loss(record: RiskTraining, figure: Figure) -> None:
    axes = figure.subplots()
    for name, losses in (("training", record.loss), ("validation", record.validation_loss)):
        if losses:
            axes.plot(range(1, len(losses) + 1), losses, ".-", label=name)
    axes.axvline(record.best_epoch, ls="--", color=Colour.MUTED, label="kept")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="Epoch", ylabel="Weighted cross-entropy")
    axes.legend()
