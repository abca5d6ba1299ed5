"""What the recipe `bearings` achieves on EDP Open Data and ENGIE's La Haute Borne."""

from windvigil.bundle.writer import PartStore
from windvigil.core.alarms import Origin
from windvigil.detectors.turbine import TurbineScorer
from windvigil.times import parse_time
from windvigil_trainer.evaluation.backtest import BacktestTask, backtest_on
from windvigil_trainer.evaluation.injection import REFERENCE_RAMP
from windvigil_trainer.evaluation.totals import alarm_figures, injection_figures
from windvigil_trainer.evaluation.two_bundles import compare_monitors
from windvigil_trainer.reading import open_history, read_event_log
from windvigil_trainer.recipes.loading import load_recipe
from windvigil_trainer.training.turbine import TrainingTask, train_turbine

GEARBOX_ONLY = {
    "monitors": {name: {"enabled": False} for name in ("generator_bearing", "generator_bearing_2")}
}


def trained(file, recipe, split):
    source = open_history([file]).source(file.stem)
    turbine = train_turbine(TrainingTask(source, recipe, end=parse_time(split)))
    scorer = TurbineScorer(
        turbine.spec, PartStore(turbine.parts.contents), Origin("s", file.stem, "b")
    )
    return scorer, source


def watched(file, recipe, split, log=(), faults=()):
    scorer, source = trained(file, recipe, split)
    own = tuple(entry for entry in log if entry.turbine == file.stem)
    task = BacktestTask(file, source, log=own, faults=faults, detail=True)
    return backtest_on(scorer, source.load(start=parse_time(split)), task)


def test_the_bearings_recipe_meets_its_targets_on_edp(real_data):
    files = sorted((real_data / "edp").glob("T*.parquet"))
    log = read_event_log(real_data / "edp" / "failures.csv")
    default, shewhart = load_recipe("bearings"), load_recipe("shewhart", GEARBOX_ONLY)
    results = [watched(file, default, "2017-01-01", log, (REFERENCE_RAMP,)) for file in files]
    score, ramps = alarm_figures(results), injection_figures(results)["ramps"]
    assert score["false_alarms_per_turbine_year"] <= 3
    assert score["healthy_time_in_alarm"] <= 0.03
    leads = {failure["time"][:10]: failure["lead_days"] for failure in score["failures"]}
    assert leads["2017-08-20"] >= 7
    assert ramps["share_found"] >= 0.9
    assert ramps["median_days"] <= 15
    assert max(score["events_per_turbine_year"][kind] for kind in ("sensor", "model")) <= 3

    t07 = {(e.kind, e.rule, e.time[:7]) for e in results[2].events if e.type == "raised"}
    assert ("sensor", "impossible", "2017-08") in t07  # 205 °C, the sensor's ceiling.
    assert any(rule == "cold_shift" and month > "2017-08" for _, rule, month in t07)
    assert not any(e.monitor == "ambient_temp" for result in results for e in result.events)

    published = [watched(file, shewhart, "2017-01-01") for file in files]
    gearboxes = [line for line in compare_monitors(results, published) if line["old_rmse"]]
    assert [line["new_rmse"] <= 0.75 * line["old_rmse"] for line in gearboxes] == [True] * 3


def test_the_bearings_recipe_meets_its_targets_on_la_haute_borne(real_data):
    files, recipe = (
        sorted((real_data / "la_haute_borne").glob("*.parquet")),
        load_recipe("bearings"),
    )
    results = [watched(file, recipe, "2017-10-01", faults=(REFERENCE_RAMP,)) for file in files]
    assert [len(result.monitors) for result in results] == [4, 4]
    assert max(len(result.score.verdicts) for result in results) <= 2
    assert injection_figures(results)["ramps"]["share_found"] >= 0.75
