"""The interface that every learner offers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from windvigil_trainer.arrays import Floats

Features = NDArray[np.float32]


class Examples(NamedTuple):
    """Scaled, in time order. Features are [rows, features] or [rows, window, features]."""

    features: Features
    target: Floats


@dataclass(frozen=True, slots=True)
class Fit:
    """`predict` is the learner's own, against which the export is checked.

    The curves hold the RMSE of the scaled target after each round or epoch.
    """

    onnx: bytes
    predict: Callable[[Features], Floats]
    training_curve: list[float] = field(default_factory=list)
    validation_curve: list[float] = field(default_factory=list)


class Learner(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def window(self) -> int: ...

    def fit(self, training: Examples, validation: Examples | None) -> Fit:
        """`validation` is later than `training`, and may only be used to stop early."""
        ...
