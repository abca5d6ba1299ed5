"""The thesis's statistic: the smallest Kullback-Leibler divergence from any healthy model."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from windvigil.detectors.blade.arx import ArxModel, Floats


@dataclass(frozen=True, slots=True)
class DivergenceBaseline:
    # Gives each healthy model's parameters and root in turn, so that one at a time is in memory.
    models: Callable[[], Iterable[tuple[Floats, Floats]]]

    def score(self, model: ArxModel) -> float:
        """The least KL(model || healthy). It works on triangular roots, never on covariances,
        whose condition number is the square of theirs."""
        inverse = linalg.lapack.dtrtri(model.root)[0]
        smallest = np.inf
        for parameters, root in self.models():
            shift = root @ (model.parameters - parameters)
            ratios = (root.diagonal() / model.root.diagonal()) ** 2
            all_but_trace = shift @ shift - len(shift) - np.log(ratios).sum()
            # The ratios are part of the trace. Most models lose without the costly rest of it.
            if all_but_trace + ratios.sum() < smallest:
                trace = (linalg.blas.dtrmm(1.0, root, inverse) ** 2).sum()
                smallest = min(smallest, all_but_trace + trace)
        return float(smallest / 2)


def pack(root: Floats) -> Floats:
    triangle: Floats = root[~np.tri(len(root), k=-1, dtype=bool)]
    return triangle


def unpack_each(triangles: Iterable[Floats], size: int) -> Iterator[Floats]:
    upper = ~np.tri(size, k=-1, dtype=bool)
    for triangle in triangles:
        root = np.zeros((size, size))
        root[upper] = triangle
        yield root
