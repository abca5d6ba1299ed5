import itertools
from dataclasses import replace

import polars as pl
import pytest

from windvigil.core.alarms import Origin
from windvigil.detectors.turbine import TurbineScorer
from windvigil.errors import InputError, WindvigilError
from windvigil_trainer.reading import LogEntry, open_history
from windvigil_trainer.recipes.loading import load_recipe
from windvigil_trainer.simulation import SimulatedFarm
from windvigil_trainer.training.fitting import boosted_trees
from windvigil_trainer.training.turbine import TrainingTask, train_on

FARM = SimulatedFarm(turbines=1, days=40, seed=3)


def gearbox_only(recipe):
    others = load_recipe(recipe).monitors.keys() - {"gearbox_bearing", "oil"}
    return {"monitors": {name: {"enabled": False} for name in others}}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    path = tmp_path_factory.mktemp("simulated") / "farm.parquet"
    FARM.write(path)
    return open_history([path]).source(FARM.names[0])


def train(source, change=lambda frame: frame, recipe="default", only=None, **task):
    task = TrainingTask(
        source, load_recipe(recipe, gearbox_only(recipe) if only is None else only), **task
    )
    data = source.load(end=task.end)
    return train_on(replace(data, frame=change(data.frame)), task)


@pytest.mark.parametrize("recipe", ["default", "shewhart"])
def test_the_same_data_and_seed_give_the_same_model_and_another_seed_does_not(source, recipe):
    every = {} if recipe == "default" else gearbox_only(recipe)
    first = train(source, recipe=recipe, only=every).spec
    assert train(source, recipe=recipe, only=every, detail=True).spec == first
    assert train(source, recipe=recipe, only=every | {"seed": 1}).spec != first


def test_a_failure_after_the_training_period_shapes_nothing(source):
    end, later = FARM.time_at(30), LogEntry(FARM.names[0], "gearbox", FARM.time_at(35))
    assert train(source, end=end, log=(later,)).spec == train(source, end=end).spec


def test_an_export_that_differs_from_xgboost_fails_the_training(source, monkeypatch):
    export = boosted_trees._export
    monkeypatch.setattr(boosted_trees, "_export", lambda trees, *rest: export(trees[:3], *rest))
    with pytest.raises(WindvigilError, match="ONNX export differs"):
        train(source, recipe="bearings")


def test_shewhart_limits_come_from_what_the_core_predicts_on_the_latest_rows(source):
    trained = train(source, recipe="shewhart", detail=True)
    scorer = TurbineScorer(trained.spec, trained.parts, Origin("s", "t", "b"))
    scores = scorer.step(scorer.new_state(), source.load().rows()).scores["gearbox_bearing"]
    residual = {
        t: y - p for t, y, p in zip(scores.time, scores.measured, scores.expected, strict=True)
    }
    (monitor,) = trained.monitors
    latest = [residual[time] for time in monitor.detail.held_out.time]
    assert len(latest) == pytest.approx(0.2 * monitor.spec.training.rows, abs=1)
    ranges = [abs(a - b) for a, b in itertools.pairwise(latest)]
    assert monitor.spec.chart.limits == [
        pytest.approx(3 * sum(ranges) / len(ranges) / 1.128, rel=1e-5)
    ]


def test_what_is_left_out_and_what_short_history_costs_are_told(source):
    def damage(frame):
        dead = {"generator_bearing_temp": pl.lit(0.0), "ambient_temp": pl.lit(None, pl.Float64)}
        return frame.drop("generator_bearing_2_temp", "generator_speed").with_columns(**dead)

    trained = train(source, damage, only={})
    assert trained.spec.monitors[0].inputs == [
        "power",
        "rotor_speed",
        "nacelle_temp",
        "gearbox_oil_temp",
    ]
    assert "constant" in trained.left_out["generator_bearing"]
    assert "no generator_bearing_2_temp" in trained.left_out["generator_bearing_2"]
    assert any("less than one season" in notice for notice in trained.notices)
    plain = train(source, lambda frame: frame.drop("gearbox_oil_temp"))
    assert any("does without gearbox_oil_temp" in notice for notice in plain.notices)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda frame: frame.drop("power"), "no power"),
        (lambda frame: frame.with_columns(pl.col("power") / 1000), "in MW"),
        (lambda frame: frame.head(60), "no monitor can be trained|never exceeds"),
        (lambda frame: frame.head(0), "no rows"),
    ],
)
def test_data_that_allows_no_model_gets_the_cause(source, damage, cause):
    with pytest.raises(InputError, match=cause):
        train(source, damage)


def test_a_new_monitor_needs_only_a_recipe(source, tmp_path):
    recipe = tmp_path / "oil.toml"
    recipe.write_text(
        'extends = "default"\n'
        '[monitors.oil]\ntarget = "gearbox_oil_temp"\ncomponent = "gearbox"\n'
        'inputs = ["power", "ambient_temp"]\n'
    )
    monitors = train(source, recipe=str(recipe)).spec.monitors
    assert [monitor.name for monitor in monitors] == ["gearbox_bearing", "oil"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('extends = "default"\n[chart]\nconsecutiv = 3', "chart.consecutiv: unknown setting"),
        ('extends = "mine.toml"', "extends itself"),
        ('extends = "nothing"', "no recipe nothing"),
        ("[chart", "not valid TOML"),
        ('[monitors.m]\ntarget = "a"\ncomponent = "c"\ninputs = ["a"]', "cannot be an input"),
    ],
)
def test_a_faulty_recipe_gets_the_cause(tmp_path, text, cause):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_recipe(str(tmp_path / "mine.toml"))


@pytest.mark.parametrize(
    ("change", "recipe", "cause"),
    [
        (lambda frame: frame.gather_every(6), "default", "rows are 60 minutes or more apart"),
        (lambda frame: frame.with_columns(pl.col("wind_speed") / 100), "bearings", '"gate or sens'),
        (lambda frame: frame.drop("nacelle_temp"), "udo-2021", "nacelle_temp.*--recipe default"),
    ],
)
def test_history_that_cannot_be_learnt_from_is_refused_with_the_cause(
    source, change, recipe, cause
):
    with pytest.raises(InputError, match=cause):
        train(source, change, recipe)


def test_a_stuck_spell_is_left_out_from_its_first_row(source):
    inside = pl.col("time").is_between(FARM.time_at(20), FARM.time_at(32))
    blank = pl.when(~inside).then("gearbox_bearing_temp")

    (absent,) = train(source, lambda frame: frame.with_columns(blank)).spec.monitors
    (stuck,) = train(source, lambda frame: frame.with_columns(blank.forward_fill())).spec.monitors

    assert stuck.chart.drift.limit == pytest.approx(absent.chart.drift.limit, rel=0.1)
    assert stuck.training.rows == pytest.approx(absent.training.rows, abs=10)


def test_a_direct_drive_turbine_trains_in_one_graph(source):
    geared = pl.selectors.starts_with("gearbox") | pl.selectors.by_name("generator_speed")
    monitors = train(source, lambda frame: frame.drop(geared), only={}).spec.monitors
    assert {"main_bearing", "stator", "converter"} <= {monitor.name for monitor in monitors}
    assert {monitor.inputs[1] for monitor in monitors} == {"rotor_speed"}
    assert len({monitor.model.part for monitor in monitors}) == 1


def test_a_temperature_that_no_monitor_watches_is_listed(source):
    trained = train(source, only={"monitors": {"converter": {"enabled": False}}})
    assert trained.unwatched == ["converter_temp"]


def test_a_recipe_sets_the_limits_that_need_no_model(source):
    settings = gearbox_only("default")
    settings["monitors"]["gearbox_bearing"] = {"ceiling": 91.5, "max_rise_per_hour": 17}
    (monitor,) = train(source, only=settings).spec.monitors
    assert (monitor.chart.ceiling.limit, monitor.chart.rise.limit) == (91.5, 17)


def test_only_the_default_recipe_needs_format_2(source):
    formats = {x: train(source, recipe=x).spec.lowest_format() for x in ("bearings", "shewhart")}
    assert formats == {"bearings": 1, "shewhart": 1}
    assert train(source).spec.lowest_format() == 2


def test_a_model_that_explains_nothing_says_so(source):
    noise = pl.col("gearbox_bearing_temp").rolling_mean(500, min_samples=1).reverse()
    (useless,) = train(source, lambda frame: frame.with_columns(noise)).spec.monitors
    (sound,) = train(source).spec.monitors
    assert (sound.weakness(), "fits poorly" in useless.weakness()) == (None, True)
