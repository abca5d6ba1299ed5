"""How good forecasts are, beside rules that need no model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray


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
