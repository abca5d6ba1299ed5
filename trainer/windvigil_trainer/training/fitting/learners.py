"""The learner that a recipe names, with a seeded search over its settings if it asks for one."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from windvigil_trainer.recipes.model_settings import (
    LearnerName,
    LearnerSettings,
    LinearSettings,
    ModelSettings,
    Range,
    SearchSettings,
    XGBoostSettings,
)
from windvigil_trainer.training.fitting.learner import Examples, Fit, Learner
from windvigil_trainer.training.fitting.linear import LinearRegression
from windvigil_trainer.training.fitting.progress import Progress


@dataclass(frozen=True, slots=True)
class RandomSearch:
    """A learner that first chooses its settings, from the rows it is to be fitted on alone."""

    make: Callable[[LearnerSettings], Learner]
    start: LearnerSettings
    ranges: Mapping[str, Range]
    budget: SearchSettings
    seed: int

    @property
    def name(self) -> str:
        return self.make(self.start).name

    @property
    def window(self) -> int:
        return self.make(self.start).window

    def fit(self, training: Examples, validation: Examples | None) -> Fit:
        best = self._search(training) if self.budget.trials > 1 else self.start
        searched = {name: getattr(best, name) for name in self.ranges}
        return replace(self.make(best).fit(training, validation), searched=searched)

    def _search(self, examples: Examples) -> LearnerSettings:
        step = math.ceil(len(examples.target) / self.budget.max_rows)
        thinned = examples.only(slice(None, None, step))
        progress = Progress("search trial", self.budget.trials)
        best, least = self.start, math.inf
        for number, candidate in enumerate(self._candidates(), start=1):
            error = cross_validate(self.make(candidate), thinned, self.budget.folds)
            if error < least:
                best, least = candidate, error
            progress.reach(number)
        return best

    def _candidates(self) -> Iterator[LearnerSettings]:
        """The recipe's own settings go first, so a draw is kept only if it beats them."""
        yield self.start
        chance = np.random.default_rng(self.seed)
        for _ in range(self.budget.trials - 1):
            drawn = {
                name: _draw(ends, chance, whole=isinstance(getattr(self.start, name), int))
                for name, ends in sorted(self.ranges.items())
            }
            yield self.start.model_copy(update=drawn)


def cross_validate(learner: Learner, examples: Examples, folds: int) -> float:
    """Mean squared error over `folds` blocks, each predicted from the rows before it alone."""
    rows = len(examples.target)
    edges = np.unique(np.linspace(0, rows, folds + 2).astype(int))[1:].tolist()
    errors = []
    for first, last in pairwise(edges):
        block = examples.only(slice(first, last))
        fit = learner.fit(examples.only(slice(first)), None)
        errors.append(np.mean((fit.predict(block.features) - block.target) ** 2))
    return float(np.mean(errors)) if errors else math.inf


def _draw(ends: Range, chance: np.random.Generator, whole: bool) -> float:
    low, high = ends.low, ends.high + 1 if whole else ends.high
    share = chance.random()
    value: float = low * (high / low) ** share if ends.log else low + (high - low) * share
    # Three digits, so that the winner can be copied into a recipe as it is shown.
    return math.floor(value) if whole else min(max(float(f"{value:.3g}"), low), high)


def make_learner(model: ModelSettings, seed: int, name: LearnerName | None = None) -> Learner:
    """`name` stands in for the recipe's own choice."""
    name = name or model.learner
    settings, make = model.settings_of(name), partial(_with_settings, seed=seed)
    if ranges := model.ranges_of(name):
        return RandomSearch(make, settings, ranges, model.search, seed)
    return make(settings)


def _with_settings(settings: LearnerSettings, seed: int) -> Learner:
    if isinstance(settings, LinearSettings):
        return LinearRegression(settings)
    if isinstance(settings, XGBoostSettings):
        # Slow to import, and a process that only hands out tasks never needs it.
        from windvigil_trainer.training.fitting.boosted_trees import BoostedTrees

        return BoostedTrees(settings, seed)
    from windvigil_trainer.training.fitting.lstm import (
        Lstm,  # PyTorch is an extra, and slow to import.
    )

    return Lstm(settings, seed)
