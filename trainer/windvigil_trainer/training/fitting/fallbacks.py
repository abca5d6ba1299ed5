"""Linear stand-ins for a model, for the rows that lack one of its inputs."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from windvigil.bundle.monitor_spec import FallbackSpec
from windvigil.signals import describe_signal
from windvigil_trainer.arrays import Floats
from windvigil_trainer.training.fitting.exporting import Samples, Scaling
from windvigil_trainer.training.fitting.learner import Examples
from windvigil_trainer.training.fitting.linear import LinearModel

# Limits widen by this many times the usual difference between a fallback and the model.
_ALLOWANCE = 2.0
# A fallback that needs a spare signal must be this much better than the one that does not.
_WORTH_A_SPARE = 0.9


class StandIns(NamedTuple):
    fallbacks: list[FallbackSpec]
    slopes: dict[str, float]


def fit_fallbacks(inputs: list[str], predicted: Samples, spares: Mapping[str, Floats]) -> StandIns:
    """They learn the model's predictions, which hold none of the history's faults."""
    signals = np.array([name.partition("~")[0] for name in predicted.names])

    def fit(kept: Sequence[str], extra: Sequence[str] = ()) -> FallbackSpec:
        own = predicted.features[:, np.isin(signals, [*kept, "running"])]
        features = np.column_stack([own, *(spares[name] for name in extra)])
        known = np.isfinite(features).all(axis=1)
        weights, error = _linear(features[known], predicted.target[known])
        allowance = round(_ALLOWANCE * error, 3)
        return FallbackSpec(inputs=[*kept], spares=[*extra], weights=weights, allowance=allowance)

    fallbacks = []
    for kept in _subsets(inputs):
        fallbacks.append(plain := fit(kept))
        if (
            spares
            and (other := fit(kept, list(spares))).allowance < _WORTH_A_SPARE * plain.allowance
        ):
            fallbacks.append(other)
    weights = np.array(fit(inputs).weights[:-1])
    slopes = {name: float(f"{weights[signals == name].sum():.4g}") for name in inputs}
    return StandIns(sorted(fallbacks, key=lambda one: one.allowance), slopes)


def _subsets(inputs: list[str]) -> Iterator[tuple[str, ...]]:
    """Without each input in turn, without any temperature, and with power alone."""
    subsets = [tuple(x for x in inputs if x != absent) for absent in inputs]
    subsets.append(tuple(x for x in inputs if describe_signal(x).unit != "°C"))
    subsets.append(tuple(x for x in inputs if x == "power"))
    return (kept for kept in dict.fromkeys(subsets) if 0 < len(kept) < len(inputs))


def _linear(features: Floats, target: Floats) -> tuple[list[float], float]:
    """Weights for unscaled features with the intercept last, and the root mean squared error."""
    scaling = Scaling.of(features, "z-score")
    model = LinearModel.fit(Examples(scaling.apply(features), target))
    weights = np.array([float(f"{weight:.5g}") for weight in model.weights / scaling.scale])
    error = target - features @ weights
    return [*weights.tolist(), round(float(error.mean()), 4)], float(error.std())
