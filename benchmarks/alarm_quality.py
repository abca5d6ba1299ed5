"""Alarm quality of `shewhart` and `default` on public data: python -m benchmarks.alarm_quality

The data is EDP Open Data (CC BY-SA 4.0) and ENGIE's La Haute Borne; see docs/development.md.
"""

import argparse
import os
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

from windvigil.bundle.writer import BundleWriter
from windvigil.terminal import notice, print_table
from windvigil.times import parse_period
from windvigil_trainer.evaluation.backtest import BacktestTask, TurbineBacktest, backtest_turbine
from windvigil_trainer.evaluation.injection import REFERENCE_RAMP
from windvigil_trainer.evaluation.tables import percent
from windvigil_trainer.evaluation.totals import alarm_figures, injection_figures
from windvigil_trainer.evaluation.two_bundles import compare_monitors
from windvigil_trainer.reading import open_history, read_event_log
from windvigil_trainer.recipes.loading import load_recipe
from windvigil_trainer.training.turbine import TrainingTask, train_turbine

Period = tuple[str | None, str | None]


class Study(NamedTuple):
    title: str
    files: str
    trained: Period
    watched: Period
    log: str | None = None
    train_with_log: bool = False
    recipes: tuple[str, ...] = ("default",)


BOTH = ("shewhart", "default")
EDP, EDP_LOG, YEAR_2017 = "edp/T*.parquet", "edp/failures.csv", ("2017-01-01", None)
UNTIL_OCTOBER, FROM_OCTOBER = (None, "2017-10-01"), ("2017-10-01", None)
STUDIES = [
    Study("EDP", EDP, (None, "2017-01-01"), YEAR_2017, EDP_LOG, recipes=BOTH),
    Study("La Haute Borne", "la_haute_borne/*.parquet", UNTIL_OCTOBER, FROM_OCTOBER, recipes=BOTH),
    # This file has no rotor speed, which `shewhart` cannot do without.
    Study("La Haute Borne, rebuilt 2017", "la_haute_borne/*.csv.gz", UNTIL_OCTOBER, FROM_OCTOBER),
    Study("EDP, with the log", EDP, (None, "2017-01-01"), YEAR_2017, EDP_LOG, True),
    Study("EDP, reversed", EDP, ("2017-01-01", "2017-08-01"), (None, "2017-01-01"), EDP_LOG),
    Study("EDP, 6 months", EDP, ("2016-07-01", "2017-01-01"), YEAR_2017, EDP_LOG),
    Study("EDP, 2 months", EDP, ("2016-11-01", "2017-01-01"), YEAR_2017, EDP_LOG),
]


def run_study(data: Path, study: Study, recipe: str, file: Path) -> TurbineBacktest:
    history = open_history([file])
    source = history.source(history.turbines[0])
    entries = read_event_log(data / study.log) if study.log else []
    log = tuple(entry for entry in entries if entry.turbine == source.turbine)
    taught = log if study.train_with_log else ()
    start, end = parse_period(*study.trained)
    trained = train_turbine(TrainingTask(source, load_recipe(recipe), start, end, taught))
    with tempfile.TemporaryDirectory() as folder:
        bundle = Path(folder) / "bundle.wvb"
        with BundleWriter(bundle, recipe) as writer:
            writer.add_turbine(trained.spec, trained.parts)
            writer.finish()
        start, end = parse_period(*study.watched)
        task = BacktestTask(bundle, source, start, end, log, (REFERENCE_RAMP,), detail=True)
        return backtest_turbine(task)


def measures(results: list[TurbineBacktest]) -> Iterator[tuple[str, object]]:
    score, ramps = alarm_figures(results), injection_figures(results)["ramps"]
    yield "Turbine-years", f"{score['turbine_years']:.2f}"
    yield "False alarms by turbine", ", ".join(str(r.score.false_alarms) for r in results)
    yield "False alarms per turbine-year", f"{score['false_alarms_per_turbine_year']:.1f}"
    yield "Healthy time in alarm", percent(score["healthy_time_in_alarm"])
    for failure in score["failures"]:
        lead = f"{failure['lead_days']:.1f} days ahead" if failure["found"] else "missed"
        name = f"{failure['turbine']} {failure['component']}, {failure['time'][:10]}"
        yield name, f"{lead} ({percent(failure['chance_at_random'])} at random)"
    yield "Ramps found", f"{ramps['found']} of {ramps['trials']}"
    yield "  of which alarmed anyway", ramps["alarmed_anyway"]
    yield "Median days to find one", ramps["median_days"] and f"{ramps['median_days']:.1f}"
    for kind, rate in score["events_per_turbine_year"].items():
        yield f"{kind.capitalize()} events per turbine-year", f"{rate:.1f}"


def print_study(study: Study, results: dict[str, list[TurbineBacktest]]) -> None:
    columns = [dict(measures(turbines)) for turbines in results.values()]
    print()
    print_table([study.title, *results], [[m, *(c.get(m) for c in columns)] for m in columns[0]])
    if study.recipes == BOTH:
        print()
        print_table(
            ["RMSE on the same rows", "shewhart", "default", "change"],
            [
                [
                    f"{line['turbine']} {line['monitor']}",
                    line["old_rmse"],
                    line["new_rmse"],
                    percent(line["new_rmse"] / line["old_rmse"] - 1),
                ]
                for line in compare_monitors(results["default"], results["shewhart"])
            ],
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("SCADA_DATA", "../shared/data"))
    parser.add_argument("--only", default="", help="Run the studies whose title holds this.")
    arguments = parser.parse_args()
    data = arguments.data
    if not (data / EDP_LOG).is_file():
        parser.error(f"{data} does not hold the data. See docs/development.md, and pass --data.")
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for study in (study for study in STUDIES if arguments.only in study.title):
            notice(f"Training and backtesting: {study.title}")
            files = sorted(data.glob(study.files))
            running = {
                recipe: [pool.submit(run_study, data, study, recipe, file) for file in files]
                for recipe in study.recipes
            }
            print_study(study, {r: [job.result() for job in jobs] for r, jobs in running.items()})


if __name__ == "__main__":
    main()
