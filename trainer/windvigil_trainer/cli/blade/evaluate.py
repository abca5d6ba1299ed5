"""`blade evaluate`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Option
from typer.core import TyperCommand

from windvigil.bundle.blade_spec import Statistic
from windvigil.cli.flags import AsJson
from windvigil.errors import InputError
from windvigil.terminal import notice, print_json, print_table
from windvigil_trainer.blade.evaluation import Rotations, baseline_size, rotate
from windvigil_trainer.blade.recipe import load_recipe
from windvigil_trainer.blade.record_sets import cut_to, expand, read_set
from windvigil_trainer.blade.training import choose_order
from windvigil_trainer.cli.blade import options
from windvigil_trainer.cli.common_options import Report


class ListsAfterFlags(TyperCommand):
    """Lets `--healthy a b` mean `--healthy a --healthy b`, so that shell patterns work."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spelled: list[str] = []
        flag = ""
        for word in args:
            if word.startswith("-"):
                flag = word
            elif flag in ("--healthy", "--damaged") and spelled[-1] != flag:
                spelled.append(flag)
            spelled.append(word)
        return super().parse_args(ctx, spelled)


def evaluate(
    healthy: Annotated[list[Path], Option(metavar="RECORD...", help="Records or folders.")],
    damaged: Annotated[list[Path], Option(metavar="RECORD...", help="Each folder is one set.")],
    output: options.Output,
    inputs: options.Inputs,
    rate: options.Rate = None,
    recipe: options.RecipeName = "default",
    statistic: Annotated[str | None, Option(metavar="compact|kl", help="Both by default.")] = None,
    order: options.Order = None,
    false_alarm_rate: options.FalseAlarmRate = None,
    rotations: Annotated[int, Option(metavar="N", min=1)] = 10,
    baseline: Annotated[
        int | None, Option(metavar="N", help="Records in a baseline: four fifths, up to 100.")
    ] = None,
    start: options.Start = None,
    seconds: options.Seconds = None,
    band: options.Band = None,
    low_pass: options.LowPass = None,
    resample: options.Resample = None,
    report: Report = None,
    json: AsJson = False,
) -> None:
    """Measure ROC, AUC and detection on healthy and damaged records."""
    if report:  # First, so that a missing extra is told before the long work.
        from windvigil_trainer.reports.blade import write_evaluation_report
    flags = options.preparation_flags(start, seconds, band, low_pass, resample)
    flags |= {"statistic": statistic, "order": order, "false_alarm_rate": false_alarm_rate}
    settings = load_recipe(recipe, flags)
    folders = _by_folder(expand(damaged), expand(healthy))
    layout, sound = options.read_healthy(healthy, rate, output, inputs, settings)
    size = baseline_size(len(sound), baseline)
    sets = {name: cut_to(read_set(f, layout), sound[0].samples) for name, f in folders.items()}

    order, curves = choose_order(sound, settings)
    results = [
        rotate(
            sound,
            sets,
            statistic=each,
            order=order,
            size=size,
            rotations=rotations,
            false_alarm_rate=settings.false_alarm_rate,
        )
        for each in ([settings.statistic] if statistic else get_args(Statistic))
    ]
    if (tested := min(len(sound), results[0].healthy.size)) < 1 / settings.false_alarm_rate:
        notice(f"{tested} healthy records are too few to measure this false-alarm rate closely.")
    if report:
        write_evaluation_report(report, results, sound, layout, settings, order, curves)
    rows = [row for result in results for row in _rows(result, settings.false_alarm_rate)]
    if json:
        shape = {"order": order, "healthy": len(sound), "baseline": size, "rotations": rotations}
        print_json(shape | {"false_alarm_rate": settings.false_alarm_rate, "results": rows})
    else:
        _print_rows(rows, settings.false_alarm_rate)


def _by_folder(damaged: Sequence[Path], healthy: Sequence[Path]) -> dict[str, list[Path]]:
    if both := {path.resolve() for path in damaged} & {path.resolve() for path in healthy}:
        raise InputError(f"{min(both)} is given as healthy and as damaged. Give it once.")
    folders: dict[Path, list[Path]] = {}
    for path in damaged:
        folders.setdefault(path.absolute().parent, []).append(path)
    short = len({folder.name for folder in folders}) == len(folders)
    return {folder.name if short else str(folder): files for folder, files in folders.items()}


def _rows(result: Rotations, false_alarm_rate: float) -> list[dict[str, Any]]:
    rows = []
    for name, statistics in result.damaged.items():
        curve = result.roc(name)
        rows.append(
            {
                "statistic": result.statistic,
                "damaged": name,
                "records": statistics.shape[1],
                "auc": curve.auc,
                "detection": curve.detection_at(false_alarm_rate),
                "detection_at_threshold": result.share_over_threshold(statistics),
                "false_alarms_at_threshold": result.share_over_threshold(result.healthy),
                "roc": {
                    "false_alarms": curve.false_alarms.tolist(),
                    "detection": curve.detections.tolist(),
                },
            }
        )
    return rows


def _print_rows(rows: Sequence[dict[str, Any]], false_alarm_rate: float) -> None:
    shares = ("detection", "detection_at_threshold", "false_alarms_at_threshold")
    at_rate = f"detection at {100 * false_alarm_rate:g}%"
    print_table(
        ["statistic", "damaged", "records", "AUC", at_rate, "detection*", "false alarms*"],
        [
            [r["statistic"], r["damaged"], r["records"], r["auc"], *(f"{r[s]:.1%}" for s in shares)]
            for r in rows
        ],
    )
    print("* at the threshold that training would set from each rotation's baseline alone")
