"""How high a chart's statistic goes on healthy history, and so how often a limit is passed."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from windvigil.times import DAY, YEAR
from windvigil_trainer.arrays import Floats, Integers

WEEK = 7 * DAY
TINY = 1e-6
_HIGHEST_SCORE = 10.0


class WeeklyPeaks(NamedTuple):
    """Residuals wander for days, so rows are far from independent; weeks nearly are.

    A budget allows fewer alarms than a year of history could count, so the peaks are taken as
    normal and their tail is extrapolated.
    """

    mean: float
    spread: float

    @classmethod
    def of(cls, time: Integers, statistic: Floats) -> Self:
        peaks = np.maximum.reduceat(statistic, np.flatnonzero(np.diff(time // WEEK, prepend=-1)))
        # A few weeks understate how much weeks differ; this widens as a Student's t would.
        spread = peaks.std() if len(peaks) > 2 else statistic.std()
        return cls(float(peaks.mean()), max(float(spread) * (1 + 2 / len(peaks)), TINY))

    def level(self, score: float) -> float:
        return self.mean + score * self.spread

    def times_a_year(self, level: float) -> float:
        return YEAR / WEEK * (1 - NormalDist(self.mean, self.spread).cdf(level))


def levels_within_budget(
    peaks: Sequence[WeeklyPeaks], floors: Sequence[float], times_a_year: float
) -> list[float]:
    """The lowest levels, none below its floor, that are passed this often in all.

    Every level is the same number of spreads above its mean, so what a monitor that rests on its
    floor does not spend goes to the others.
    """

    def levels(score: float) -> list[float]:
        return [max(p.level(score), floor, TINY) for p, floor in zip(peaks, floors, strict=True)]

    low, high = 0.0, _HIGHEST_SCORE
    for _ in range(30):
        middle = (low + high) / 2
        spent = sum(p.times_a_year(level) for p, level in zip(peaks, levels(middle), strict=True))
        low, high = (middle, high) if spent > times_a_year else (low, middle)
    return levels(high)
