"""Simulated faults and repairs in a simulated history, with no log."""

from dataclasses import replace

import polars as pl
import pytest

from windvigil.core.predictor import Predictor
from windvigil_trainer.reading import open_history
from windvigil_trainer.recipes.loading import load_recipe
from windvigil_trainer.simulation import SimulatedFarm
from windvigil_trainer.training.turbine import TrainingTask, train_on

FARM = SimulatedFarm(turbines=1, days=365, seed=5)
DAY = (pl.col("time") - FARM.time_at(0)) / 86_400


@pytest.fixture(scope="module")
def train(tmp_path_factory):
    source = open_history([FARM.write(tmp_path_factory.mktemp("farm") / "farm.parquet")])
    source, others = source.source(FARM.names[0]), load_recipe("default").monitors.keys()
    data, off = source.load(), {name: {"enabled": False} for name in others - {"gearbox_bearing"}}

    def train(heat, **settings):
        recipe = load_recipe(
            "default", {"monitors": off, "model": {"learner": "linear"}} | settings
        )
        frame = data.frame.with_columns(pl.col("gearbox_bearing_temp") + heat)
        return train_on(replace(data, frame=frame), TrainingTask(source, recipe))

    return train


def limit_and_level(trained, like):
    (monitor,), (other,) = trained.spec.monitors, like.spec.monitors
    rows = like.parts.array(other.model.test_inputs)
    return monitor.chart.drift.limit, Predictor(monitor.model, trained.parts).predict(rows).mean()


@pytest.mark.parametrize(
    ("heat", "told"),
    [
        (6 * ((DAY - 245) / 120).clip(0), "a trend of +"),
        (4 * (DAY > 290), "a step of +"),
        (4 * (DAY < 200), "a step of -"),
        (8 * DAY.is_between(150, 180), None),
    ],
    ids=["a growing fault", "a late step", "a repair", "a month of heat"],
)
def test_the_model_and_its_limit_are_those_of_the_healthy_part(train, heat, told):
    healthy, unwell = train(0), train(heat)
    limit, level = limit_and_level(healthy, healthy)
    assert limit_and_level(unwell, healthy) == (
        pytest.approx(limit, rel=0.2),
        pytest.approx(level, abs=limit / 2),
    )
    assert healthy.notices == []
    assert [told in notice for notice in unwell.notices] == ([True] if told else [])


def test_a_recipe_that_learns_the_trend_still_warns_of_it(train):
    trained = train(6 * ((DAY - 245) / 120).clip(0), cleaning={"unlogged_faults": False})
    (notice,) = trained.notices
    assert "a trend of +" in notice
    assert "have learnt it" in notice
