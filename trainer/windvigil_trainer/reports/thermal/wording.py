"""What differs between the report of a training and that of a backtest."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Wording:
    power_curve: str
    removed: str
    rows_judged: str
    rows_label: str
    unused_label: str
    marks_training: bool
    metrics: str = ""
    alarms_on: str = ""


TRAINING = Wording(
    power_curve="Power curve, and what cleaning removed",
    removed="Removed",
    rows_judged="Held-out rows: each is predicted by a model not fitted on it.",
    rows_label="Held-out rows",
    unused_label="Removed by cleaning",
    marks_training=False,
    metrics="The errors are those on the latest part of the training period.",
    alarms_on=" on held-out rows",
)
BACKTEST = Wording(
    power_curve="Power curve, and what the operating gate turns away",
    removed="Turned away",
    rows_judged="The rows that were scored.",
    rows_label="Rows scored",
    unused_label="Not scored",
    marks_training=True,
)
