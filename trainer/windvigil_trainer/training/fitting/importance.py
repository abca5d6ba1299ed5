"""How much a model leans on each signal, measured the same way for every learner."""

import numpy as np

from windvigil.core.predictor import Predictor
from windvigil_trainer.training.fitting.exporting import Samples

MOST_ROWS = 1000


def permutation_importance(predictor: Predictor, samples: Samples) -> dict[str, float]:
    """The rise in RMSE when a signal, with its memory, is shuffled between rows."""
    step = max(1, len(samples.target) // MOST_ROWS)
    features, target = samples.features[::step], samples.target[::step]
    order = np.random.default_rng(0).permutation(len(target))
    signals = np.array([name.partition("~")[0] for name in samples.names])

    def rmse(shuffled: str | None) -> float:
        mixed = np.where(signals == shuffled, features[order], features)
        return float(np.sqrt(np.mean((predictor.predict(mixed) - target) ** 2)))

    intact = rmse(None)
    return {signal: rmse(signal) - intact for signal in dict.fromkeys(signals.tolist())}
