"""Chooses a monitor's learner. Nothing of the test part reaches this module."""

from collections.abc import Sequence
from typing import NamedTuple

# Closer than this, another seed or another month could reverse the order.
TIE = 0.02


class Contender(NamedTuple):
    learner: str
    validation_rmse: float
    model_bytes: int


class Recommendation(NamedTuple):
    learner: str
    reason: str


def recommend(contenders: Sequence[Contender]) -> Recommendation:
    """The smallest model among those that tie for the lowest validation RMSE."""
    best = min(contenders, key=lambda contender: contender.validation_rmse)
    tied = [c for c in contenders if c.validation_rmse <= (1 + TIE) * best.validation_rmse]
    chosen = min(tied, key=lambda contender: (contender.model_bytes, contender.validation_rmse))
    if chosen is best:
        return Recommendation(chosen.learner, "lowest validation RMSE")
    reason = f"validation RMSE within {TIE:.0%} of {best.learner}'s, from a smaller model"
    return Recommendation(chosen.learner, reason)
