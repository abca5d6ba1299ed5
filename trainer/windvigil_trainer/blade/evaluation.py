"""How well each statistic tells damaged records from healthy ones, over rotations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from windvigil.bundle.blade_spec import Statistic
from windvigil.detectors.blade.arx import Floats
from windvigil.detectors.blade.detector import fit_model
from windvigil.detectors.blade.preparation import Prepared
from windvigil.errors import InputError
from windvigil_trainer.blade.progress import counted
from windvigil_trainer.blade.record_sets import FEWEST_RECORDS
from windvigil_trainer.blade.threshold import choose_threshold, held_out_statistics, learn_baseline
from windvigil_trainer.blade.training import fit_models

_THESIS_BASELINE = 100


@dataclass(frozen=True, slots=True)
class Roc:
    false_alarms: Floats
    detections: Floats

    @property
    def auc(self) -> float:
        heights = (self.detections[1:] + self.detections[:-1]) / 2
        return float(np.diff(self.false_alarms) @ heights)

    def detection_at(self, false_alarm_rate: float) -> float:
        return float(self.detections[self.false_alarms <= false_alarm_rate].max())


def roc(healthy: Floats, damaged: Floats) -> Roc:
    thresholds = np.append(np.unique(np.append(healthy, damaged))[::-1], -np.inf)
    above = [
        (values.size - np.searchsorted(np.sort(values.ravel()), thresholds, "right")) / values.size
        for values in (healthy, damaged)
    ]
    return Roc(*above)


@dataclass(frozen=True, slots=True)
class Rotations:
    """One statistic's values. Each array is rotations by records."""

    statistic: Statistic
    thresholds: Floats  # As training would set them, from each rotation's baseline alone.
    healthy: Floats
    damaged: dict[str, Floats]

    def roc(self, name: str) -> Roc:
        return roc(self.healthy, self.damaged[name])

    def share_over_threshold(self, statistics: Floats) -> float:
        return float((statistics > self.thresholds[:, None]).mean())


def baseline_size(healthy: int, wanted: int | None) -> int:
    size = min(_THESIS_BASELINE, healthy * 4 // 5) if wanted is None else wanted
    if not FEWEST_RECORDS <= size < healthy:
        raise InputError(
            f"{healthy} healthy records cannot give a baseline of {size} and leave some to test. "
            f"Give more, or a --baseline of {FEWEST_RECORDS} or more that is below their number."
        )
    return size


def rotate(
    healthy: Sequence[Prepared],
    damaged: Mapping[str, Sequence[Prepared]],
    *,
    statistic: Statistic,
    order: int,
    size: int,
    rotations: int,
    false_alarm_rate: float,
) -> Rotations:
    """Each rotation starts further round the healthy set: `size` records train, the rest test."""
    models = fit_models(healthy, order, statistic)
    baselines, thresholds, unseen = [], [], []
    for rotation in counted(f"Rotating ({statistic})", range(rotations)):
        start = rotation * len(models) // rotations
        turned = [*models[start:], *models[:start]]
        baselines.append(learn_baseline(turned[:size], statistic))
        held_out = held_out_statistics(turned[:size], statistic)
        thresholds.append(choose_threshold(held_out, false_alarm_rate))
        unseen.append([baselines[-1].score(model) for model in turned[size:]])

    def scores(record: Prepared) -> list[float]:
        model = fit_model(record.source, record.signals, order, statistic)
        return [baseline.score(model) for baseline in baselines]

    scored = {
        name: np.array([scores(record) for record in counted(f"Scoring {name}", records)]).T
        for name, records in damaged.items()
    }
    return Rotations(statistic, np.array(thresholds), np.array(unseen), scored)
