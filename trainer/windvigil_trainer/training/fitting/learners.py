"""Picks the learner that a recipe names."""

from functools import partial

from windvigil_trainer.recipes.model_settings import (
    LearnerName,
    LearnerSettings,
    LinearSettings,
    ModelSettings,
    XGBoostSettings,
)
from windvigil_trainer.training.fitting.learner import Learner
from windvigil_trainer.training.fitting.linear import LinearRegression
from windvigil_trainer.training.fitting.search import RandomSearch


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
