"""The threshold, from healthy records that the baseline has not seen."""

import math
from collections.abc import Sequence

import numpy as np

from windvigil.bundle.blade_spec import Statistic
from windvigil.detectors.blade.arx import ArxModel, Floats
from windvigil.detectors.blade.compact import CompactBaseline
from windvigil.detectors.blade.detector import Baseline
from windvigil.detectors.blade.divergence import DivergenceBaseline
from windvigil_trainer.blade.progress import counted

_FOLDS = 10
_MOST_LOG_MARGIN = 50  # Keeps the threshold finite, whatever rate is asked for.


def learn_baseline(models: Sequence[ArxModel], statistic: Statistic) -> Baseline:
    if statistic == "compact":
        return CompactBaseline.learn(models)
    return DivergenceBaseline(lambda: ((model.parameters, model.root) for model in models))


def held_out_statistics(models: Sequence[ArxModel], statistic: Statistic) -> Floats:
    """Holds out runs of neighbours, which share their weather and would vouch for each other."""
    statistics = []
    folds = np.array_split(np.arange(len(models)), min(_FOLDS, len(models)))
    for fold in counted("Holding out", folds):
        baseline = learn_baseline([*models[: fold[0]], *models[fold[-1] + 1 :]], statistic)
        statistics += [baseline.score(models[index]) for index in fold]
    return np.array(statistics)


def records_needed(false_alarm_rate: float) -> int:
    return math.ceil(round(1 / false_alarm_rate, 9)) - 1


def choose_threshold(held_out: Floats, false_alarm_rate: float) -> float:
    """One more healthy record exceeds the kth largest of n with probability k / (n + 1).

    That holds for any distribution. Below k = 1 the tail has to be guessed: a power law.
    """
    falling = np.sort(held_out)[::-1]
    rank = round(false_alarm_rate * (len(falling) + 1), 9)
    if rank >= 1:
        return float(falling[int(rank) - 1])
    tail = max(len(falling) // 3, 2)
    hill_index = np.log(falling[:tail] / falling[tail]).mean()
    # With a known index this would be -log(rank). An index from few records earns a margin.
    reach = tail * (rank ** (-1 / tail) - 1)
    return float(falling[0] * np.exp(min(hill_index * reach, _MOST_LOG_MARGIN)))
