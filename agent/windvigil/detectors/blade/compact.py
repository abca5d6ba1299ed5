"""The compact statistic: a distance that discounts the directions in which healthy models vary."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from windvigil.detectors.blade.arx import ArxModel, Floats

_MOST_COMPONENTS = 50
_METRIC_MODELS = 10


@dataclass(frozen=True, slots=True)
class CompactBaseline:
    centre: Floats
    components: Floats  # One a row, as long as the healthy standard deviation along it.

    @classmethod
    def learn(cls, models: Sequence[ArxModel]) -> Self:
        """Keeps one principal component for every two models."""
        parameters = np.array([model.parameters for model in models])
        centre = parameters.mean(axis=0)
        deviations = (parameters - centre) / np.sqrt(len(models) - 1)
        # In units of estimation error, or the ill-determined directions would come first.
        some = models[:: max(len(models) // _METRIC_MODELS, 1)]
        whitened = np.hstack([deviations @ model.root.T for model in some])
        mixtures = np.linalg.eigh(whitened @ whitened.T)[1][:, ::-1]
        count = min(len(models) // 2, _MOST_COMPONENTS)
        return cls(centre, mixtures[:, :count].T @ deviations)

    def score(self, model: ArxModel) -> float:
        """The squared Mahalanobis distance from the centre, for each parameter.

        Its covariance is the healthy spread plus this model's own estimation error, so a record
        that says little about some direction is not blamed for it.
        """
        shift = model.root @ (model.parameters - self.centre)
        spread = np.vstack([model.root @ self.components.T, np.eye(len(self.components))])
        wanted = np.append(shift, np.zeros(len(self.components)))
        left = wanted - spread @ np.linalg.lstsq(spread, wanted, rcond=None)[0]
        return float(left @ left / len(shift))
