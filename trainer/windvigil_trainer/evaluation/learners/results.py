"""What a comparison hands back, and the learner that it recommends for each monitor."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from windvigil.bundle.manifest import TurbineSpec
from windvigil.bundle.writer import PartStore
from windvigil_trainer.arrays import Floats, Integers
from windvigil_trainer.training.metrics import Metrics


@dataclass(frozen=True, slots=True)
class AlarmFigures:
    """One monitor's alarms over the test part. Without a log, every alarm counts as false.

    `lead_days` has an entry for each logged failure of its component; None is a miss.
    `faults_alarmed_anyway` counts the found faults that an alarm would have covered without them.
    """

    false_alarms: int
    false_alarms_per_year: float | None
    healthy_time_in_alarm: float | None
    lead_days: list[float | None]
    faults_injected: int
    faults_found: int
    faults_alarmed_anyway: int


@dataclass(frozen=True, slots=True)
class Curves:
    """For plots: RMSE by round or epoch, and the mean residual of each day of the test part."""

    training_rmse: list[float]
    validation_rmse: list[float]
    day: Integers
    daily_residual: Floats


@dataclass(frozen=True, slots=True)
class Candidate:
    """One learner's model of one monitor.

    `test` is on the test rows that every learner scored and that pass the recipe's cleaning;
    `rmse_uncleaned` leaves out the cleaning, as a gateway does.
    """

    learner: str
    searched: dict[str, float]
    validation: Metrics
    test: Metrics
    rmse_uncleaned: float | None
    rows_scored: int
    alarms: AlarmFigures
    model_bytes: int
    microseconds_per_row: float
    curves: Curves


@dataclass(frozen=True, slots=True)
class MonitorComparison:
    """`training_rows` includes those that were held out for validation."""

    name: str
    unit: str
    training_rows: int
    test_rows: int
    candidates: list[Candidate]
    recommended: str
    reason: str


@dataclass(frozen=True, slots=True)
class TurbineComparison:
    """`spec` and `parts` hold the recommended model of each monitor."""

    spec: TurbineSpec
    parts: PartStore
    first: int
    test_from: int
    last: int
    monitors: list[MonitorComparison]
    left_out: dict[str, str]
    notices: list[str]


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
