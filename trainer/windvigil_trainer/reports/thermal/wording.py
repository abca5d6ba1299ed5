"""The reports' phrases, and what differs between that of a training and that of a backtest."""

from collections.abc import Iterable
from dataclasses import dataclass

from windvigil.core.alarms import in_words
from windvigil.times import format_time


def day(time: int) -> str:
    return format_time(time)[:10]


def minute(time: int) -> str:
    return format_time(time)[:16].replace("T", " ")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def in_a_list(monitors: Iterable[str]) -> str:
    return ", ".join(in_words(name).lower() for name in dict.fromkeys(monitors))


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
