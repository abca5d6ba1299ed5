import subprocess
import sys

import numpy as np
import pytest

from windvigil.errors import InputError
from windvigil_trainer.recipes.loading import load_recipe
from windvigil_trainer.recipes.model_settings import (
    ModelSettings,
    Range,
    SearchSettings,
    XGBoostSettings,
)
from windvigil_trainer.training.fitting.learner import Examples, Fit
from windvigil_trainer.training.fitting.learners import RandomSearch, cross_validate, make_learner

RANGES = {"gamma": Range(low=0, high=1), "max_depth": Range(low=2, high=4)}


class Spy:
    """Predicts its `gamma` for every row, and notes the rows that it is shown."""

    name, window = "spy", 1

    def __init__(self, settings, calls):
        self.settings, self.calls = settings, calls

    def fit(self, training, validation):
        call = {"settings": self.settings, "fitted": training.features[:, 0].tolist()}
        self.calls.append(call)

        def predict(features):
            call["judged"] = features[:, 0].tolist()
            return np.full(len(features), self.settings.gamma)

        return Fit(bytes, predict)


def numbered(rows, target=0.7, first=0):
    numbers = np.arange(first, first + rows, dtype=np.float32)
    return Examples(numbers[:, None], np.full(rows, target))


def search(examples, seed=0, ranges=RANGES, validation=None, **budget):
    calls = []
    learner = RandomSearch(
        lambda settings: Spy(settings, calls),
        XGBoostSettings(gamma=0),
        ranges,
        SearchSettings(**budget),
        seed,
    )
    return learner.fit(examples, validation), calls


def test_each_fold_is_judged_on_the_block_that_follows_its_rows():
    calls = []
    error = cross_validate(Spy(XGBoostSettings(gamma=0.2), calls), numbered(8), folds=3)
    assert [(call["fitted"], call["judged"]) for call in calls] == [
        ([0, 1], [2, 3]),
        ([0, 1, 2, 3], [4, 5]),
        ([0, 1, 2, 3, 4, 5], [6, 7]),
    ]
    assert error == pytest.approx(0.25)


def test_the_best_trial_is_fitted_on_all_rows():
    fit, calls = search(numbered(1000), trials=60, folds=2, max_rows=100)
    assert fit.searched["gamma"] == pytest.approx(0.7, abs=0.05)
    assert calls[-1]["settings"].gamma == fit.searched["gamma"]
    assert len(calls[-1]["fitted"]) == 1000


def test_budget_bounds_the_fits_and_their_rows_and_validation_stays_unseen():
    later = numbered(50, first=1000)
    _, (*trials, _) = search(numbered(1000), validation=later, trials=4, folds=5, max_rows=300)
    assert len(trials) == 4 * 5
    seen = {row for call in trials for row in call["fitted"] + call["judged"]}
    assert len(seen) <= 300
    assert 990 < max(seen) < 1000


def test_the_recipes_own_settings_stay_when_no_draw_beats_them():
    fit, _ = search(numbered(100, target=0), trials=20)
    assert fit.searched == {"gamma": 0, "max_depth": 6}


def test_the_seed_alone_decides_the_draws():
    def draws(seed):
        return [call["settings"] for call in search(numbered(100), seed, folds=1)[1]]

    assert draws(1) == draws(1) != draws(2)


def test_whole_numbers_reach_both_ends_and_a_log_range_spreads_over_its_decades():
    ranges = RANGES | {"reg_lambda": Range(low=0.1, high=100, log=True)}
    drawn = [c["settings"] for c in search(numbered(9), ranges=ranges, trials=301, folds=1)[1]][1:]
    assert {settings.max_depth for settings in drawn} == {2, 3, 4}
    counts, _ = np.histogram([settings.reg_lambda for settings in drawn], [0.1, 1, 10, 100])
    assert counts == pytest.approx([100, 100, 100], abs=25)


def test_search_finds_the_depth_that_an_interaction_needs():
    features = np.random.default_rng(0).uniform(-1, 1, (600, 2)).astype(np.float32)
    budget = SearchSettings(trials=5, folds=2, xgboost={"max_depth": Range(low=1, high=5)})
    model = ModelSettings(xgboost=XGBoostSettings(trees=40, max_depth=1), search=budget)
    fit = make_learner(model, 0).fit(Examples(features, features.prod(axis=1)), None)
    assert fit.searched["max_depth"] > 1


@pytest.mark.parametrize(
    ("learner", "name", "ends", "complaint"),
    [
        ("xgboost", "depth", {"low": 1, "high": 2}, "depth cannot be searched.*max_depth"),
        ("xgboost", "subsample", {"low": 0.5, "high": 2}, "search.xgboost.subsample"),
        ("xgboost", "trees", {"low": 1.5, "high": 9}, "search.xgboost.trees"),
        ("xgboost", "gamma", {"low": 1, "high": 0}, "low is above high"),
        ("linear", "ridge", {"low": 0, "high": 1, "log": True}, "low must be above 0"),
        ("lstm", "window", {"low": 2, "high": 9}, "window cannot be searched"),
    ],
)
def test_a_range_that_cannot_work_is_refused_with_the_recipe(learner, name, ends, complaint):
    with pytest.raises(InputError, match=complaint):
        load_recipe("udo-2021", {"model": {"search": {learner: {name: ends}}}})


def test_only_an_lstm_imports_pytorch():
    code = """
import sys
import windvigil_trainer.cli.compare
from windvigil_trainer.training.fitting.learners import make_learner
from windvigil_trainer.recipes.loading import load_recipe
for name in ("linear", "xgboost"):
    make_learner(load_recipe("udo-2021").model, 0, name).window
print("torch" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
