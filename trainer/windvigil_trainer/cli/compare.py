"""`windvigil compare`"""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from windvigil.bundle.writer import BundleWriter, PartStore
from windvigil.cli.flags import AsJson
from windvigil.errors import InputError, WindvigilError
from windvigil.terminal import notice, print_json, printable
from windvigil.times import parse_period, parse_time_flag
from windvigil_trainer.cli.common_options import (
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
from windvigil_trainer.evaluation.learners.results import TurbineComparison
from windvigil_trainer.evaluation.learners.tables import (
    LEGEND,
    comparison_figures,
    print_comparison,
)
from windvigil_trainer.evaluation.learners.turbine import ComparisonTask, compare_turbine
from windvigil_trainer.reading import ReadOptions
from windvigil_trainer.reading.notices import FleetNotices
from windvigil_trainer.recipes.loading import load_recipe
from windvigil_trainer.recipes.model_settings import LEARNERS, LearnerName
from windvigil_trainer.recipes.schema import Recipe
from windvigil_trainer.scheduling.checkpoints import Checkpoints
from windvigil_trainer.scheduling.runner import for_each_turbine, raise_failures
from windvigil_trainer.scheduling.workers import open_workers
from windvigil_trainer.training.fitting.learners import make_learner

_SHEWHART_ADVICE = (
    "On real turbines, this recipe's Shewhart limits alarm so often that many faults are found by "
    "chance. `train` uses another recipe, default, and that is what will run on a gateway. To "
    "choose a learner for service, pass --recipe default."
)


@reads_files
def command(
    files: DataFiles,
    out: Annotated[
        Path | None, typer.Option(metavar="BUNDLE", help="Write the recommended models here.")
    ] = None,
    recipe_name: Annotated[
        str, typer.Option("--recipe", metavar="NAME|FILE", help="A shipped recipe, or your own.")
    ] = "udo-2021",
    learners: Annotated[
        list[str] | None,
        typer.Option("--learner", metavar="NAME", help="Only these of linear, xgboost and lstm."),
    ] = None,
    start: From = None,
    end: Until = None,
    test_from: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Test from here on, not on the last 30% of the rows."),
    ] = None,
    validation_share: Annotated[
        float, typer.Option(metavar="SHARE", help="Of the training part; replaces the recipe's.")
    ] = 0.2,
    event_logs: EventLogs = None,
    status_logs: StatusLogs = None,
    seed: Annotated[int | None, typer.Option(help="In place of the recipe's seed.")] = None,
    report: Report = None,
    as_json: AsJson = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    *,
    reading: ReadOptions,
) -> None:
    """Fit linear, XGBoost and LSTM models on the same rows, and recommend one for each monitor."""
    first, last = parse_period(start, end)
    split = parse_time_flag("--test-from", test_from)
    recipe = _recipe(recipe_name, validation_share, seed)
    names = _learners(learners or list(LEARNERS))
    inputs = [*files, *(event_logs or ()), *(status_logs or ()), Path(recipe_name)]
    refuse_overwriting(inputs, out=out, report=report)
    if not scheduler:  # A missing extra should show now, not after the other learners' fits.
        for name in names:
            _ = make_learner(recipe.model, recipe.seed, name).window
    checkpoints = Checkpoints.for_files("compare", files, TurbineComparison)
    failed: dict[str, WindvigilError] = {}
    compared: list[TurbineComparison] = []
    with (
        open_workers(jobs, scheduler) as workers,
        BundleWriter(out, recipe.name) if out else nullcontext() as writer,
        FleetNotices() as notices,
    ):
        history, log, stops = open_for_training(files, event_logs, status_logs, reading, recipe)
        tasks = {
            name: ComparisonTask(
                history.source(name), recipe, names, first, split, last, log[name], stops[name]
            )
            for name in history.turbines
        }
        for turbine in for_each_turbine(
            compare_turbine, tasks, "Comparing", failed, workers, checkpoints
        ):
            if writer:
                writer.add_turbine(turbine.spec, turbine.parts)
            compared.append(replace(turbine, parts=PartStore()))  # A fleet's models are large.
            notices.tell(turbine.spec.turbine, turbine.notices)
            if not as_json:
                print_comparison(turbine)
        if not compared:
            raise_failures(failed)
        bundle_id = writer.finish() if writer else None
    errors = {turbine: str(error) for turbine, error in failed.items()}
    advice = _SHEWHART_ADVICE if recipe.chart.limits == "moving-range" else None
    if as_json:
        summary = {"recipe": recipe.name, "bundle": bundle_id, "failed": errors}
        print_json(comparison_figures(compared) | summary)
    else:
        print(LEGEND, *([advice] if advice else []), sep="\n")
        if out:
            print(printable(f"Wrote {out}: bundle {bundle_id}, which has not seen the test part."))
    if report:
        from windvigil_trainer.reports.learners import write_comparison_report

        write_comparison_report(report, recipe, compared, errors, advice)
        notice(f"Wrote the report {report}")
    raise_failures(failed, f"The other {len(compared)} of {len(tasks)} turbines were compared.")
    checkpoints.clear()


def _recipe(name: str, validation_share: float, seed: int | None) -> Recipe:
    if not 0.01 <= validation_share <= 0.9:
        raise InputError(
            f"--validation-share {validation_share:g} is out of range. Give 0.01 to 0.9."
        )
    overrides: dict[str, Any] = {"model": {"validation_share": validation_share}}
    return load_recipe(name, overrides if seed is None else overrides | {"seed": seed})


def _learners(asked: list[str]) -> tuple[LearnerName, ...]:
    if unknown := [name for name in asked if name not in LEARNERS]:
        raise InputError(f"There is no learner {unknown[0]!r}. Choose from {', '.join(LEARNERS)}.")
    return tuple(name for name in LEARNERS if name in asked)
