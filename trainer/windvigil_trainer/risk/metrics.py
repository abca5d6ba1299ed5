"""How good forecasts are, and whether they beat rules that need no model by more than luck."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from windvigil.times import DAY


class Outcomes(NamedTuple):
    """For each forecast: the start of its step, the model's word, and the labels now and then."""

    times: NDArray[np.int64]
    probabilities: NDArray[np.float64]
    now: NDArray[np.bool_]
    abnormal: NDArray[np.bool_]

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))

    def while_normal(self) -> Self:
        """The forecasts in which an abnormal step is an onset."""
        return type(self)._make(column[~self.now] for column in self)


@dataclass(frozen=True, slots=True)
class Scores:
    """Abnormal is the positive class. A ratio with nothing to count is 0."""

    precision: float
    recall: float
    f1: float
    accuracy: float
    average_precision: float
    true_positives: int
    false_positives: int
    false_negatives: int
    true_negatives: int


@dataclass(frozen=True, slots=True)
class Comparison:
    steps: int
    abnormal_steps: int
    model: Scores
    persistence: Scores
    always_normal: Scores
    always_abnormal: Scores

    def by_name(self) -> dict[str, Scores]:
        return {
            "model": self.model,
            "persistence": self.persistence,
            "always normal": self.always_normal,
            "always abnormal": self.always_abnormal,
        }


def compare(outcomes: Outcomes, threshold: float) -> Comparison:
    abnormal = outcomes.abnormal
    return Comparison(
        steps=len(abnormal),
        abnormal_steps=int(abnormal.sum()),
        model=score(outcomes.probabilities, abnormal, threshold),
        persistence=score(outcomes.now.astype(np.float64), abnormal, threshold),
        always_normal=score(np.zeros(len(abnormal)), abnormal, threshold),
        always_abnormal=score(np.ones(len(abnormal)), abnormal, threshold),
    )


def score(
    probabilities: NDArray[np.float64], abnormal: NDArray[np.bool_], threshold: float
) -> Scores:
    warned = probabilities >= threshold
    hits, false_alarms = int((warned & abnormal).sum()), int((warned & ~abnormal).sum())
    misses, quiet = int((~warned & abnormal).sum()), int((~warned & ~abnormal).sum())
    recall, precision = precision_recall_curve(probabilities, abnormal)
    return Scores(
        precision=hits / max(1, hits + false_alarms),
        recall=hits / max(1, hits + misses),
        f1=2 * hits / max(1, 2 * hits + false_alarms + misses),
        accuracy=(hits + quiet) / max(1, len(abnormal)),
        average_precision=float(np.diff(recall, prepend=0) @ precision),
        true_positives=hits,
        false_positives=false_alarms,
        false_negatives=misses,
        true_negatives=quiet,
    )


def precision_recall_curve(
    probabilities: NDArray[np.float64], abnormal: NDArray[np.bool_]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Recall and precision at each distinct probability, from the highest down."""
    order = np.argsort(-probabilities)
    last_of_ties = np.flatnonzero(np.diff(probabilities[order], append=-1))
    hits = np.cumsum(abnormal[order], dtype=np.float64)[last_of_ties]
    return hits / max(1, int(abnormal.sum())), hits / (last_of_ties + 1)


# Stops last for hours and strike a farm at once, so stretches of time are resampled, not steps.
_STRETCH = 2 * DAY
_FEWEST_STRETCHES = 5
_RESAMPLES = 2000
_INTERVAL_PERCENT = (2.5, 97.5)

_DOES_NOT = "The model does not beat persistence"


@dataclass(frozen=True, slots=True)
class Finding:
    beats_persistence: bool
    text: str


def unproven(why: str) -> Finding:
    return Finding(False, f"{_DOES_NOT} on this evidence: {why}.")


def judge(outcomes: Outcomes, threshold: float) -> Finding:
    """To win, the model's F1 must lead persistence's and that of a standing alarm.

    On labels that are pure chance, warning at every step has a higher F1 than persistence does.
    """
    scores = compare(outcomes, threshold)
    if not scores.abnormal_steps:
        return unproven(f"none of the {scores.steps:,} steps that it forecast was abnormal")
    figures = f"F1 {scores.model.f1:.2f} against {scores.persistence.f1:.2f}"
    if scores.model.f1 <= scores.persistence.f1:
        return Finding(False, f'{_DOES_NOT}: {figures}. It adds nothing to "same as now".')
    stretches = np.unique(outcomes.times // _STRETCH, return_inverse=True)[1]
    if stretches.max() + 1 < _FEWEST_STRETCHES:
        return unproven(f"{figures}, but over too few days to tell")
    model, persistence, standing = _resampled_f1(
        [outcomes.probabilities >= threshold, outcomes.now, np.ones_like(outcomes.now)],
        outcomes.abnormal,
        stretches,
    )
    low, high = np.percentile(model - persistence, _INTERVAL_PERCENT)
    lead = f"95% interval of its lead {low:+.2f} to {high:+.2f}"
    if low <= 0:
        return Finding(False, f"{_DOES_NOT} by more than chance: {figures} ({lead}).")
    if np.percentile(model - standing, _INTERVAL_PERCENT[0]) <= 0:
        return Finding(
            False,
            f"{_DOES_NOT} by skill: {figures}, but warning at every step scores "
            f"{scores.always_abnormal.f1:.2f}.",
        )
    return Finding(True, f"The model beats persistence: {figures} ({lead}).")


def judge_onsets(outcomes: Outcomes, threshold: float) -> str:
    onsets = compare(outcomes.while_normal(), threshold)
    if not onsets.abnormal_steps:
        return "There was no onset to foresee."
    model = onsets.model
    return (
        f"It foresaw {model.true_positives:,} of {onsets.abnormal_steps:,} onsets, with "
        f"{model.false_positives:,} false warnings; average precision "
        f"{model.average_precision:.3f}, where chance gives "
        f"{onsets.always_normal.average_precision:.3f}."
    )


def _resampled_f1(
    forecasters: list[NDArray[np.bool_]], abnormal: NDArray[np.bool_], stretches: NDArray[np.intp]
) -> list[NDArray[np.float64]]:
    """Each forecaster's F1 on the same bootstrap samples of the stretches."""
    count = int(stretches.max()) + 1
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)

    def total(flags: NDArray[np.bool_]) -> NDArray[np.float64]:
        return np.asarray(draws @ np.bincount(stretches, flags), dtype=np.float64)

    return [
        2 * total(warned & abnormal) / np.maximum(1, total(warned) + total(abnormal))
        for warned in forecasters
    ]
