"""`windvigil compare` on a simulated turbine."""

import json
import os
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
import typer
from typer.testing import CliRunner

from support.browser import open_page
from support.command_line import windvigil, windvigil_json
from support.inputs.quick_recipe import quick_recipe
from windvigil.bundle.archive import Bundle
from windvigil.errors import InputError
from windvigil.times import format_time
from windvigil_trainer.cli.compare import command
from windvigil_trainer.simulation import BearingFault, SimulatedFarm

FARM = SimulatedFarm(turbines=1, days=56, seed=2)
SPLIT = FARM.time_at(25)
NAME = "<b>T1</b>"
LINEAR = ("--learner", "linear")
ROW_LEARNERS = (*LINEAR, "--learner", "xgboost")


@pytest.fixture(scope="module")
def compare(tmp_path_factory):
    """Runs in this process, which spares an import of PyTorch a call."""
    app, folder = typer.Typer(), tmp_path_factory.mktemp("compare")
    app.command()(command)
    recipe = quick_recipe(folder, generator=True)

    def run(*arguments, recipe=recipe, catch=False):
        flags = ("--recipe", recipe) if recipe else ()
        cache = {"XDG_CACHE_HOME": str(tmp_path_factory.mktemp("cache"))}
        words = list(map(str, (*arguments, *flags)))
        return CliRunner().invoke(app, words, catch_exceptions=catch, env=cache)

    return run


def write(frame, path):
    frame.write_parquet(path)
    return path


@pytest.fixture(scope="module")
def baseline(compare, tmp_path_factory):
    folder = tmp_path_factory.mktemp("baseline")
    frame = FARM.frame().with_columns(turbine=pl.lit(NAME))
    data, bundle, page = write(frame, folder / "a.parquet"), folder / "b.wvb", folder / "c.html"
    flags = ("--test-from", format_time(SPLIT), "--json")
    done = compare(data, *flags, "--out", bundle, "--report", page)
    result = json.loads(done.stdout)
    return SimpleNamespace(
        frame=frame, data=data, flags=flags, out=bundle, page=page, progress=done.stderr, **result
    )


def test_the_bare_command_tests_three_learners_on_the_last_30_per_cent(compare, tmp_path):
    frame = FARM.frame().head(1000).drop("^generator_bearing.*$", "^gearbox_bearing_2.*$")
    done = compare(write(frame, tmp_path / "week.parquet"), "--json", recipe=None)
    result = json.loads(done.stdout)
    assert [line["learner"] for line in result["results"]] == ["linear", "xgboost", "lstm"]
    (turbine,) = result["turbines"]
    assert turbine["test_from"] == format_time(frame["time"][700])
    assert "generator_bearing_temp" in turbine["left_out"]["generator_bearing"]
    assert "no fault was injected" in done.stderr


def test_every_learner_is_judged_on_fit_alarms_and_cost(baseline):
    assert len(baseline.results) == 2 * 3
    for line in baseline.results:
        assert 0 < line["mae"] < line["rmse"] < 6
        assert 0 < line["mape"] < 15
        assert line["r2"] > 0.5
        assert line["faults_injected"] == 1
        assert line["false_alarms_per_year"] == pytest.approx(line["false_alarms"] * 365.25 / 31)
        assert min(line["model_bytes"], line["microseconds_per_row"]) > 0
        assert bool(line["searched"]) == (line["learner"] == "xgboost")
        assert f"fitting {line['learner']} to {line['monitor']}" in baseline.progress
    # Twenty degrees on a generator bearing cannot hide.
    assert {r["faults_found"] for r in baseline.results if "generator" in r["monitor"]} == {1}


def test_learners_share_their_rows_though_an_lstm_scores_fewer(baseline):
    linear, _, lstm = baseline.results[:3]
    assert linear["rows_scored"] > lstm["rows_scored"] >= linear["test_rows"]
    for metrics in (lambda line: line, lambda line: line["validation"]):
        # This is the variance of the measured values, which tells one set of rows from another.
        variances = [m["mse"] / (1 - m["r2"]) for m in map(metrics, baseline.results[:3])]
        assert variances == pytest.approx([variances[0]] * 3, rel=2e-4)


def test_the_test_part_shapes_neither_the_choice_nor_the_bundle(baseline, compare, tmp_path):
    bearings = pl.col("gearbox_bearing_temp", "generator_bearing_temp")
    spoilt = baseline.frame.with_columns(bearings + 25 * (pl.col("time") >= SPLIT))
    data = write(spoilt, tmp_path / "spoilt.parquet")
    result = json.loads(compare(data, *baseline.flags, "--out", tmp_path / "b.wvb").stdout)
    assert min(line["rmse"] for line in result["results"]) > 20
    assert result["recommended"] == baseline.recommended
    assert result["bundle"] == baseline.bundle


def test_the_bundle_holds_the_recommended_models_and_backtests_as_promised(baseline):
    chosen = {line["monitor"]: line for line in baseline.results if line["recommended"]}
    with Bundle.open(baseline.out) as bundle:
        learners = {m.name: m.model.learner for m in bundle.spec(NAME).monitors}
    assert learners == {line["monitor"]: line["learner"] for line in baseline.recommended}
    backtest = windvigil_json("backtest", baseline.out, baseline.data, "--from", format_time(SPLIT))
    for monitor in backtest["monitors"]:
        line = chosen[monitor["monitor"]]
        assert monitor["rows_scored"] == line["rows_scored"]
        assert monitor["alarms"] == line["false_alarms"]


def test_figures_of_a_lone_learner_are_those_of_least_squares_by_hand(compare, tmp_path):
    recipe = tmp_path / "oil.toml"
    recipe.write_text(
        'model.linear.ridge = 0\n[monitors.bearing]\ntarget = "gearbox_bearing_temp"\n'
        'component = "gearbox"\ninputs = ["gearbox_oil_temp"]\n'
    )
    frame = FARM.frame().filter(pl.col("power") > 100).drop("status").head(1000)
    done = compare(write(frame, tmp_path / "a.parquet"), *LINEAR, "--json", recipe=recipe)
    (line,) = json.loads(done.stdout)["results"]
    oil, bearing = frame["gearbox_oil_temp"].to_numpy(), frame["gearbox_bearing_temp"].to_numpy()
    error = np.abs(bearing - np.polyval(np.polyfit(oil[:560], bearing[:560], 1), oil))
    by_hand = {
        "rmse": np.sqrt(np.mean(error[700:] ** 2)),
        "mae": error[700:].mean(),
        "mape": 100 * np.mean(error[700:] / bearing[700:]),
        "r2": 1 - np.mean(error[700:] ** 2) / bearing[700:].var(),
    }
    assert {name: line[name] for name in by_hand} == pytest.approx(by_hand, rel=1e-4)
    assert line["validation"]["mae"] == pytest.approx(error[560:700].mean(), rel=1e-4)


def test_a_logged_failure_is_neither_a_false_alarm_nor_an_error_of_the_model(compare, tmp_path):
    fault = BearingFault("SIM01", "generator_bearing", failure_day=99, days=15, rise_c=40)
    farm = SimulatedFarm(turbines=1, days=100, seed=2, faults=[fault])
    data, log = farm.write(tmp_path / "farm.parquet"), farm.write_failures(tmp_path / "log.csv")
    flags = (*LINEAR, "--test-from", format_time(farm.time_at(30)), "--json")
    blind = json.loads(compare(data, *flags).stdout)["results"][1]
    told = json.loads(compare(data, *flags, "--events", log).stdout)["results"][1]
    assert told["false_alarms"] < blind["false_alarms"]
    assert told["rmse"] < blind["rmse"] / 2
    assert blind["lead_days"] == []
    assert 0 < told["lead_days"][0] < 15


def test_a_turbine_that_fails_leaves_the_others_in_the_table_and_the_bundle(compare, tmp_path):
    good = FARM.frame().head(1500)
    data = write(
        pl.concat([good, good.head(50).with_columns(turbine=pl.lit("NEW"))]), tmp_path / "a.parquet"
    )
    done = compare(data, *ROW_LEARNERS, "--out", tmp_path / "b.wvb", catch=True)
    assert done.exception.exit_status == 2
    assert "NEW: no monitor can be trained" in str(done.exception)
    assert done.stdout.count("Recommended: ") == 2
    with Bundle.open(tmp_path / "b.wvb") as bundle:
        assert bundle.turbines == ["SIM01"]


def test_a_sensor_that_is_dead_in_the_test_part_gives_no_figures_and_says_so(compare, tmp_path):
    alive = pl.when(pl.int_range(pl.len()) < 1000).then("gearbox_bearing_temp")
    data = write(FARM.frame().head(1500).with_columns(alive), tmp_path / "dead.parquet")
    done = compare(data, *ROW_LEARNERS, "--json", "--report", tmp_path / "page.html")
    lines = json.loads(done.stdout)["results"]
    assert [line["rmse"] is None for line in lines] == [True, True, False, False]
    assert "no clean row for gearbox_bearing" in done.stderr


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (("--learner", "forest"), "no learner 'forest'. Choose from linear, xgboost, lstm"),
        (("--test-from", "soon"), "--test-from 'soon' is not a time"),
        (("--validation-share", "20"), "--validation-share 20 is out of range"),
        (("--recipe", "udo"), "no recipe udo"),
    ],
)
def test_a_bad_flag_is_named(baseline, compare, flags, complaint):
    with pytest.raises(InputError, match=complaint):
        compare(baseline.data, *flags, recipe=None)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (("--test-from", "2020-01-01"), "nothing to train on"),
        (("--test-from", "2030-01-01"), "nothing to test on"),
        (("--from", "2030-01-01"), "too few rows"),
    ],
)
def test_a_period_that_leaves_a_part_empty_is_refused(baseline, compare, flags, complaint):
    error = compare(baseline.data, *flags, catch=True).exception
    assert error.exit_status == 2
    assert complaint in str(error)


def test_without_pytorch_it_names_the_extra_before_any_fit(tmp_path):
    (tmp_path / "torch.py").write_text("raise ModuleNotFoundError(name='torch')")
    data = write(FARM.frame().head(500), tmp_path / "a.parquet")
    done = windvigil("compare", data, status=2, env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert "windvigil[lstm]" in done.stderr
    assert "fitting" not in done.stderr


def test_the_report_shows_each_figure_and_keeps_a_name_as_text(baseline):
    with open_page(baseline.page) as page:
        text = page.inner_text("body")
        assert page.locator("img").count() == 2 * 3
    assert NAME in text
    assert "what will run on a gateway" in text
    for line in baseline.recommended:
        assert f"Recommended: {line['learner']} ({line['reason']})" in text
    for line in baseline.results:
        assert f"{line['rmse']:.3f}" in text
