"""`blade train`, and `blade copy`, which carries its baselines over to another bundle."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from windvigil.bundle.archive import Bundle
from windvigil.cli.flags import AsJson
from windvigil.detectors.blade.formats import is_record_name
from windvigil.errors import InputError
from windvigil.terminal import notice, print_json, print_table
from windvigil_trainer.blade.bundling import all_blades, choose_turbine, write_blades
from windvigil_trainer.blade.recipe import load_recipe
from windvigil_trainer.blade.training import train_baseline
from windvigil_trainer.cli.blade import options
from windvigil_trainer.cli.common_options import AddTo, Report

Out = Annotated[Path, Option(metavar="BUNDLE", help="The bundle to write.")]


def train(
    records: Annotated[
        list[Path], Argument(metavar="RECORD...", help="Healthy records or folders, oldest first.")
    ],
    output: options.Output,
    inputs: options.Inputs,
    out: Out,
    rate: options.Rate = None,
    turbine: Annotated[str | None, Option(metavar="NAME", help="As in SCADA data.")] = None,
    blade: Annotated[str, Option(metavar="NAME", help="The monitor's name in events.")] = "blade",
    add_to: AddTo = None,
    recipe: options.RecipeName = "default",
    statistic: Annotated[str | None, Option(metavar="compact|kl")] = None,
    order: options.Order = None,
    false_alarm_rate: options.FalseAlarmRate = None,
    consecutive: Annotated[
        int | None, Option(metavar="N", help="Violations in a row that raise; 3 by default.")
    ] = None,
    start: options.Start = None,
    seconds: options.Seconds = None,
    band: options.Band = None,
    low_pass: options.LowPass = None,
    resample: options.Resample = None,
    report: Report = None,
    json: AsJson = False,
) -> None:
    """Build a baseline and a threshold from healthy records."""
    if report:  # First, so that a missing extra is told before the long work.
        from windvigil_trainer.reports.blade import write_training_report
    flags = options.preparation_flags(start, seconds, band, low_pass, resample)
    flags |= {"statistic": statistic, "order": order, "consecutive": consecutive}
    settings = load_recipe(recipe, flags | {"false_alarm_rate": false_alarm_rate})
    if is_record_name(out.name):
        raise InputError(f"--out {out} is named like a record. Give a name such as blade.wvb.")
    turbine = choose_turbine(turbine, blade, add_to, out)
    layout, healthy = options.read_healthy(records, rate, output, inputs, settings)

    training = train_baseline(blade, healthy, layout, settings)
    spec = training.spec
    bundle_id = write_blades({turbine: [spec]}, training.parts, add_to, out)
    for text in training.notices:
        notice(text)
    if report:
        write_training_report(report, turbine, training, healthy, layout)
    result = {
        "turbine": turbine,
        "blade": blade,
        "records": spec.records,
        "order": spec.order,
        "parameters": spec.size,
        "statistic": settings.statistic,
        "threshold": spec.threshold,
    }
    if json:
        result |= {"false_alarm_rate": spec.false_alarm_rate, "bundle": bundle_id}
        print_json(result | {"held_out": training.held_out.tolist(), "notices": training.notices})
    else:
        print_table(list(result), [list(result.values())])
        notice(f"Wrote {out} (bundle {bundle_id})" + (f" and {report}." if report else "."))


def copy(
    source: Annotated[Path, Argument(metavar="BUNDLE", help="The bundle with the baselines.")],
    add_to: Annotated[Path, Option(metavar="BUNDLE", help="The bundle that lacks them.")],
    out: Out,
) -> None:
    """Carry baselines over to another bundle."""
    with Bundle.open(source) as bundle:
        blades = all_blades(bundle)
        bundle_id = write_blades(blades, bundle, add_to, out)
    print_table(["turbine", "blade"], [[t, blade.name] for t in blades for blade in blades[t]])
    notice(f"Wrote {out} (bundle {bundle_id}).")
