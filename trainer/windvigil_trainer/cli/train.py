"""`windvigil train`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from windvigil.cli.flags import AsJson
from windvigil.errors import InputError, WindvigilError
from windvigil.terminal import notice, print_json, printable
from windvigil.times import parse_period
from windvigil_trainer.cli.common_options import (
    AddTo,
    EventLogs,
    From,
    Jobs,
    Report,
    Scheduler,
    Until,
    refuse_overwriting,
)
from windvigil_trainer.cli.input_files import open_for_training
from windvigil_trainer.cli.reading_options import DataFiles, StatusLogs, reads_files
from windvigil_trainer.reading import ReadOptions
from windvigil_trainer.reading.notices import FleetNotices
from windvigil_trainer.recipes.loading import load_recipe
from windvigil_trainer.recipes.schema import Recipe
from windvigil_trainer.scheduling.checkpoints import Checkpoints
from windvigil_trainer.scheduling.runner import raise_failures
from windvigil_trainer.scheduling.workers import open_workers
from windvigil_trainer.training.bundling import new_bundle
from windvigil_trainer.training.results import TrainedTurbine
from windvigil_trainer.training.sisters.fleet import train_fleet
from windvigil_trainer.training.tables import print_training, training_figures
from windvigil_trainer.training.turbine import TrainingTask


@reads_files
def command(
    files: DataFiles,
    out: Annotated[Path, typer.Option(metavar="BUNDLE", help="The bundle to write.")],
    recipe_name: Annotated[
        str, typer.Option("--recipe", metavar="NAME|FILE", help="A shipped recipe, or your own.")
    ] = "default",
    start: From = None,
    end: Until = None,
    event_logs: EventLogs = None,
    status_logs: StatusLogs = None,
    false_alarms: Annotated[
        float | None,
        typer.Option(metavar="PER_YEAR", help="The budget of false alarms per turbine-year."),
    ] = None,
    seed: Annotated[int | None, typer.Option(help="In place of the recipe's seed.")] = None,
    add_to: AddTo = None,
    report: Report = None,
    as_json: AsJson = False,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Print each monitor's rows, errors and limits.")
    ] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    *,
    reading: ReadOptions,
) -> None:
    """Fit models and limits for every turbine in the files, and write one bundle."""
    first, last = parse_period(start, end)
    recipe = _recipe(recipe_name, false_alarms, seed)
    inputs = [*files, *(event_logs or ()), *(status_logs or ()), Path(recipe_name)]
    refuse_overwriting(inputs, out=out, report=report)
    checkpoints = Checkpoints.beside(out, TrainedTurbine)
    failed: dict[str, WindvigilError] = {}
    figures, for_report, told = [], [], set[str]()
    # The workers come first: a wrong address should not wait for a fleet's files to be read.
    with open_workers(jobs, scheduler) as workers:
        history, log, stops = open_for_training(files, event_logs, status_logs, reading, recipe)
        tasks = {
            name: TrainingTask(
                history.source(name), recipe, first, last, log[name], stops[name], bool(report)
            )
            for name in history.turbines
        }
        results = train_fleet(tasks, recipe, failed, workers, checkpoints)
        with new_bundle(out, add_to, recipe.name, rename=True) as bundle, FleetNotices() as notices:
            for trained in results:
                bundle.add(trained.spec, trained.parts)
                if report:
                    for_report.append(trained)
                notices.tell(trained.spec.turbine, trained.notices)
                if as_json:
                    figures.append(training_figures(trained))
                else:
                    print_training(trained, verbose, told)
            if len(failed) == len(tasks):
                raise_failures(failed)
            bundle_id = bundle.finish()
    errors = {turbine: str(error) for turbine, error in failed.items()}
    if report:
        from windvigil_trainer.reports.thermal import write_training_report

        write_training_report(report, bundle_id, recipe, for_report, errors, log)
        notice(f"Wrote the report {report}")
    if as_json:
        print_json(
            {"bundle": bundle_id, "recipe": recipe.name, "turbines": figures, "failed": errors}
        )
    else:
        print(printable(f"Wrote {out}: bundle {bundle_id}, {out.stat().st_size / 1e3:,.0f} kB"))
    raise_failures(
        failed,
        f"{out} holds the other {len(tasks) - len(failed)} of {len(tasks)} turbines. "
        f"They are kept in {checkpoints.folder} too, so the next run need not fit them again.",
    )
    checkpoints.clear()


def _recipe(name: str, false_alarms: float | None, seed: int | None) -> Recipe:
    overrides: dict[str, Any] = {} if seed is None else {"seed": seed}
    if false_alarms is not None:
        overrides["chart"] = {"false_alarms_per_year": false_alarms}
    recipe = load_recipe(name, overrides)
    if false_alarms is not None and recipe.chart.limits == "moving-range":
        raise InputError(
            f"Recipe {recipe.name} has no false-alarm budget: its limits are a multiple of σ. "
            "Leave out --false-alarms, or use the default recipe."
        )
    return recipe
