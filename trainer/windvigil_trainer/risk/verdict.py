"""Whether a model beats persistence by more than luck."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from windvigil.times import DAY
from windvigil_trainer.risk.metrics import Outcomes, compare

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
