"""Fits a model, and predicts each row with a model that has not seen it."""

from typing import NamedTuple

import numpy as np

from windvigil_trainer.arrays import Floats, Mask
from windvigil_trainer.recipes.schema import Recipe
from windvigil_trainer.training.fitting.exporting import Model, Samples, fit_model
from windvigil_trainer.training.fitting.learner import Learner
from windvigil_trainer.training.fitting.learners import make_learner


class Fitted(NamedTuple):
    """`validated` was fitted on earlier rows only, and is judged on the `latest`."""

    final: Model
    validated: Model
    latest: Mask
    expected: Floats  # NaN where no model held the row out.


def fit_holding_out(
    samples: Samples, kept: Mask, healthy: Mask, recipe: Recipe, learner: Learner
) -> Fitted:
    """Fits on the `kept` rows. With folds, it predicts the `healthy` ones."""
    if recipe.chart.limits == "moving-range":
        return _fit_once(samples, kept, recipe, learner)
    fitted = _fit_folds(samples, kept, healthy, recipe, learner)
    if (gain := recipe.model.least_gain_over_linear) is not None and learner.name == "xgboost":
        linear = make_learner(recipe.model, recipe.seed, "linear")
        plain = _fit_folds(samples, kept, healthy, recipe, linear)
        errors = [np.mean(np.abs(samples.target - f.expected)[kept]) for f in (fitted, plain)]
        if errors[0] > (1 - gain) * errors[1]:
            fitted, learner = plain, linear
    return fitted._replace(final=fit_model(learner, recipe.model.scaling, samples.only(kept)))


def _fit_once(samples: Samples, kept: Mask, recipe: Recipe, learner: Learner) -> Fitted:
    latest = kept & (np.cumsum(kept) > (1 - recipe.model.validation_share) * kept.sum())
    earlier, later = samples.only(kept & ~latest), samples.only(latest)
    model = fit_model(learner, recipe.model.scaling, earlier, later)
    expected = np.full(len(kept), np.nan)
    expected[latest] = model.predict(later.features)
    return Fitted(model, model, latest, expected)


def _fit_folds(
    samples: Samples, kept: Mask, healthy: Mask, recipe: Recipe, learner: Learner
) -> Fitted:
    """Folds are blocks of time. Shuffled rows would leak, and give limits far too tight."""
    folds, most = recipe.chart.folds, recipe.chart.fold_rows
    fold_of = np.maximum(np.cumsum(kept) - 1, 0) * folds // kept.sum()
    expected = np.full(len(kept), np.nan)
    for fold in range(folds):
        inside, others = healthy & (fold_of == fold), np.flatnonzero(kept & (fold_of != fold))
        training = samples.only(others[:: -(-len(others) // most) if most else 1])
        held_out = samples.only(inside)
        validation = held_out.thinned(most) if fold == folds - 1 else None
        model = fit_model(learner, recipe.model.scaling, training, validation)
        expected[inside] = model.predict(held_out.features)
    return Fitted(model, model, inside & kept, expected)
