"""A simulated farm whose turbines lend each other models and limits."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from support.command_line import windvigil, windvigil_json
from windvigil.bundle.archive import Bundle
from windvigil.core.alarms import Origin
from windvigil.detectors.turbine import TurbineScorer
from windvigil_trainer.evaluation.backtest import score_history
from windvigil_trainer.reading import LogEntry, open_history
from windvigil_trainer.recipes.loading import load_recipe
from windvigil_trainer.simulation import SimulatedFarm
from windvigil_trainer.training.sisters.fleet import train_fleet
from windvigil_trainer.training.turbine import TrainingTask

FARM, SPLIT = SimulatedFarm(turbines=3, days=420, seed=2), 240
NEW, *OLD = FARM.names
WATCHED = {"gearbox_bearing", "stator"}


def write(folder, change=lambda frame: frame, since=SPLIT - 14):
    folder.mkdir(exist_ok=True)
    for name in FARM.names:
        frame = FARM.frame(name).filter(pl.col("time") < FARM.time_at(SPLIT))
        if name == NEW:
            frame = change(frame.filter(pl.col("time") >= FARM.time_at(since)))
        frame.write_parquet(folder / f"{name}.parquet")
    return folder


def train(folder, log=(), **settings):
    off = {name: {"enabled": False} for name in load_recipe("default").monitors.keys() - WATCHED}
    recipe = load_recipe("default", {"monitors": off, "model": {"learner": "linear"}} | settings)
    history = open_history([folder])
    tasks = {
        name: TrainingTask(history.source(name), recipe, log=log if name == NEW else ())
        for name in history.turbines
    }
    return {one.spec.turbine: one for one in train_fleet(tasks, recipe, {})}


def sisters_of(trained):
    return {monitor.name: monitor.training.sisters for monitor in trained.spec.monitors}


def test_two_weeks_with_sisters_stay_quiet_for_two_seasons_and_find_a_fault(tmp_path):
    together = train(write(tmp_path / "farm"))[NEW]
    later = open_history([FARM.write(tmp_path / "later.parquet", NEW)]).source(NEW)
    healthy = later.load(start=FARM.time_at(SPLIT))
    ramp = 5 * ((pl.col("time") - FARM.time_at(390)) / (30 * 86_400)).clip(0)
    failing = replace(
        healthy, frame=healthy.frame.with_columns(pl.col("gearbox_bearing_temp") + ramp)
    )
    scorer = TurbineScorer(together.spec, together.parts, Origin("s", NEW, "b"))
    assert score_history(scorer, healthy)[0] == []
    assert score_history(scorer, failing)[0][0].monitor == "gearbox_bearing"
    assert sisters_of(together) == dict.fromkeys(WATCHED, OLD)
    assert [f"that of {', '.join(OLD)}" in notice for notice in together.notices] == [True]


def test_a_part_that_was_just_replaced_borrows_and_the_others_do_not(tmp_path):
    replaced = FARM.time_at(SPLIT - 14)
    colder = pl.col("gearbox_bearing_temp") - 5 * (pl.col("time") >= replaced)
    folder = write(tmp_path, lambda frame: frame.with_columns(colder), since=0)
    log = (LogEntry(NEW, "gearbox", replaced, replaced=True, failure=False),)
    trained = train(folder, log)[NEW]
    assert sisters_of(trained) == {"gearbox_bearing": OLD, "stator": None}
    assert trained.spec.monitors[0].training.metrics["mae"] < 1


def test_a_larger_turbine_is_no_sister_unless_the_recipe_says_so(tmp_path):
    folder = write(tmp_path, lambda frame: frame.with_columns(pl.col("power") * 1.5))
    assert sisters_of(train(folder)[NEW]) == dict.fromkeys(WATCHED)
    grouped = train(write(tmp_path), sisters=[[NEW, OLD[1]]])
    assert sisters_of(grouped[NEW]) == dict.fromkeys(WATCHED, OLD[1:])


def test_a_turbine_with_other_sensors_is_no_sister(tmp_path):
    folder = write(tmp_path, lambda frame: frame.drop(pl.selectors.starts_with("stator")))
    assert sisters_of(train(folder)[NEW]) == {"gearbox_bearing": None}


def test_a_phase_that_ran_hot_in_the_history_does_not_set_its_own_limit(tmp_path):
    faulty = pl.col("time").is_between(FARM.time_at(100), FARM.time_at(130))
    hot = pl.col("stator_temp_2") + 40 * faulty
    folder = write(tmp_path, lambda frame: frame.with_columns(hot), since=0)
    limits = {k: x.spec.monitors[1].chart.imbalance.limit for k, x in train(folder).items()}
    assert limits[NEW] < 1.5 * max(limits[name] for name in OLD) < 40


def test_a_restless_history_does_not_blunt_a_limit_beside_sisters(tmp_path):
    restless = pl.col("gearbox_bearing_temp") + 3 * (pl.col("time") / 400_000).sin()
    folder = write(tmp_path, lambda frame: frame.with_columns(restless), since=0)
    alone, together = (
        {name: one.spec.monitors[0].chart.drift.limit for name, one in train(folder, **x).items()}
        for x in ({"sisters": []}, {})
    )
    usual = np.median(list(alone.values()))
    assert alone[NEW] > 2 * usual
    assert sorted(together.values()) == pytest.approx([usual, usual, 1.3 * usual])


def test_the_bundle_is_the_same_on_any_number_of_workers(tmp_path):
    folder, recipe = write(tmp_path / "farm"), tmp_path / "linear.toml"
    recipe.write_text('extends = "default"\nmodel.learner = "linear"\n')
    train = ["train", folder, "--recipe", recipe, "--out"]
    figures = windvigil_json(*train, tmp_path / "one.wvb", "--jobs", 1)
    shown = windvigil(*train, tmp_path / "two.wvb", "--jobs", 2).stdout
    with Bundle.open(tmp_path / "two.wvb") as bundle:
        assert bundle.id == figures["bundle"]
    first = figures["turbines"][0]["monitors"][0]
    assert first["sisters"] == OLD
    assert f"gearbox_bearing {first['smallest_fault']:.1f} °C" in shown
