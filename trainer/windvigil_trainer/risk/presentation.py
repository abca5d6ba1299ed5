"""Results as tables for people and as JSON for programs."""

from dataclasses import asdict
from typing import Any

from windvigil.bundle.risk_spec import RiskSpec
from windvigil.terminal import print_table, printable
from windvigil.times import format_time
from windvigil_trainer.risk.evaluation import Evaluation, TurbineResult
from windvigil_trainer.risk.labels import describe_labels
from windvigil_trainer.risk.metrics import Comparison, Outcomes, compare, judge_onsets
from windvigil_trainer.risk.settings import format_minutes

SCORE_HEADERS = ["forecaster", "precision", "recall", "F1", "accuracy", "average precision"]
TURBINE_HEADERS = ["turbine", "steps", "abnormal", "F1", "persistence F1", "alarms raised"]

Cells = list[str | int | float]


def describe_model(spec: RiskSpec) -> str:
    preparation = spec.preparation
    inputs = f"{len(preparation.sensors)} sensors"
    if preparation.components is not None:
        inputs = f"{len(preparation.components)} principal components of {inputs}"
    if preparation.usual_abnormal_share is not None:
        inputs += " and the share of abnormal rows"
    target = "the next step" if spec.horizon == 1 else f"the step {spec.horizon} ahead"
    return (
        f"The model forecasts {target} from {spec.model.window} steps of "
        f"{format_minutes(spec.step_minutes)}, and reads {inputs}. "
        f"It warns from a risk of {spec.threshold:g}."
    )


def describe_period(spec: RiskSpec, outcomes: Outcomes) -> dict[str, str]:
    end = outcomes.times.max() + spec.step_seconds
    return {"first": format_time(outcomes.times.min()), "until": format_time(end)}


def comparisons(outcomes: Outcomes, threshold: float) -> dict[str, Comparison]:
    """By the title of its table."""
    every, onsets = compare(outcomes, threshold), compare(outcomes.while_normal(), threshold)
    return {
        f"All steps: {every.abnormal_steps:,} of {every.steps:,} are abnormal": every,
        f"Onsets: {onsets.abnormal_steps:,} after the {onsets.steps:,} normal steps": onsets,
    }


def score_rows(comparison: Comparison) -> list[Cells]:
    return [
        [name, s.precision, s.recall, s.f1, s.accuracy, s.average_precision]
        for name, s in comparison.by_name().items()
    ]


def turbine_row(result: TurbineResult, threshold: float) -> Cells:
    scores = compare(result.outcomes, threshold)
    counts = scores.steps, scores.abnormal_steps
    return [result.turbine, *counts, scores.model.f1, scores.persistence.f1, _raised(result)]


def print_scores(spec: RiskSpec, outcomes: Outcomes | None, title: str) -> None:
    print(describe_model(spec), describe_labels(spec.labels), sep="\n")
    if outcomes is not None:
        period = describe_period(spec, outcomes)
        print(f"{title} from {period['first']} until {period['until']}.")
        for caption, comparison in comparisons(outcomes, spec.threshold).items():
            print(f"\n{caption}")
            print_table(SCORE_HEADERS, score_rows(comparison))


def print_verdict(spec: RiskSpec, outcomes: Outcomes | None, verdict: str) -> None:
    print(f"\n{printable(verdict)}")
    if outcomes is not None:
        print(judge_onsets(outcomes, spec.threshold))


def scores_as_json(outcomes: Outcomes, threshold: float) -> dict[str, Any]:
    onsets = compare(outcomes.while_normal(), threshold)
    return asdict(compare(outcomes, threshold)) | {"onsets": asdict(onsets)}


def model_as_json(spec: RiskSpec) -> dict[str, Any]:
    settings = spec.model_dump(mode="json", exclude={"preparation", "model"})
    inputs = {"sensors": list(spec.preparation.sensors), "features": spec.model.features}
    return {"window": spec.model.window, **inputs, **settings}


def training_as_json(
    spec: RiskSpec,
    validation: Outcomes | None,
    bundle_id: str,
    turbines: list[str],
    left_out: dict[str, str],
) -> dict[str, Any]:
    return {
        "bundle": bundle_id,
        "beats_persistence": spec.training.beats_persistence,
        "verdict": spec.training.verdict,
        "turbines": turbines,
        "validation": None if validation is None else scores_as_json(validation, spec.threshold),
        "risk": model_as_json(spec),
        "left_out": left_out,
    }


def evaluation_as_json(evaluation: Evaluation, bundle_id: str) -> dict[str, Any]:
    spec, turbines = evaluation.spec, evaluation.turbines
    return {
        "bundle": bundle_id,
        "beats_persistence": evaluation.finding.beats_persistence,
        "verdict": evaluation.finding.text,
        "overlaps_training": evaluation.overlaps_training,
        **describe_period(spec, evaluation.outcomes),
        **scores_as_json(evaluation.outcomes, spec.threshold),
        "turbines": [
            {"turbine": t.turbine, "alarms": _raised(t)}
            | scores_as_json(t.outcomes, spec.threshold)
            for t in turbines
        ],
        "risk": model_as_json(spec),
        "events": [event.model_dump(mode="json") for t in turbines for event in t.events],
    }


def _raised(result: TurbineResult) -> int:
    return sum(event.kind == "risk" and event.type == "raised" for event in result.events)
