"""Picks the learner that a recipe names."""

from windvigil_trainer.fitting.boosted_trees import BoostedTrees
from windvigil_trainer.fitting.learner import Learner
from windvigil_trainer.recipes.model_settings import ModelSettings


def make_learner(settings: ModelSettings, seed: int) -> Learner:
    return BoostedTrees(settings.xgboost, seed)
