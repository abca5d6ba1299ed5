"""What a comparison hands back, for the bundle, the tables and the report."""

from dataclasses import dataclass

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
