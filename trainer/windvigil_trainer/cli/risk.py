"""`windvigil risk train` and `windvigil risk evaluate`"""

import math
from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from windvigil.bundle.archive import Bundle
from windvigil.bundle.manifest import TurbineSpec
from windvigil.bundle.risk_spec import LabelSource, LabelSpec
from windvigil.cli.flags import AsJson
from windvigil.errors import InputError
from windvigil.terminal import notice, print_json, print_table, printable
from windvigil.times import MINUTE, parse_period
from windvigil_trainer.cli.common_options import (
    AddTo,
    From,
    Report,
    Until,
    refuse_overwriting,
)
from windvigil_trainer.cli.input_files import as_trained, open_aloud, read_all_stops
from windvigil_trainer.cli.reading_options import DataFiles, reads_files
from windvigil_trainer.reading import ReadOptions
from windvigil_trainer.reports.risk import write_report
from windvigil_trainer.risk import presentation
from windvigil_trainer.risk.dataset import build_dataset, read_steps
from windvigil_trainer.risk.evaluation import evaluate
from windvigil_trainer.risk.labels import Labeller, choose_source, parse_codes
from windvigil_trainer.risk.metrics import Finding
from windvigil_trainer.risk.settings import RiskSettings, parse_step
from windvigil_trainer.training.bundling import new_bundle, refuse_losing

command = typer.Typer(no_args_is_help=True, help="Forecast abnormal status.", rich_markup_mode=None)

_DEFAULT = RiskSettings()


class LabelFlag(Enum):
    STATUS = "status"
    LOG = "log"
    NO_POWER = "no-power"


class ReductionFlag(Enum):
    CORRELATION = "correlation"
    PCA = "pca"
    NONE = "none"


StatusLogs = Annotated[
    list[Path] | None,
    typer.Option("--status-log", metavar="FILE", help="A status log, whose stops are abnormal."),
]


@command.command("train")
@reads_files
def train_command(
    files: DataFiles,
    out: Annotated[Path, typer.Option(metavar="BUNDLE", help="The bundle to write.")],
    start: From = None,
    end: Until = None,
    add_to: AddTo = None,
    labels: Annotated[
        LabelFlag | None, typer.Option(help="By default, the first of these that the data allows.")
    ] = None,
    status_logs: StatusLogs = None,
    normal_status: Annotated[
        str | None, typer.Option(metavar="CODES", help="Normal status codes. [default: 0,2]")
    ] = None,
    min_wind: Annotated[
        float, typer.Option(metavar="M/S", help="Wind in which no power is abnormal.")
    ] = 4.5,
    abnormal_share: Annotated[
        float, typer.Option(help="A step is abnormal when more than this share of it is.")
    ] = 0.0,
    step: Annotated[str, typer.Option(help="Rows are averaged over this long.")] = "3h",
    window: Annotated[
        int, typer.Option(min=1, max=1000, help="Steps that the model sees.")
    ] = _DEFAULT.window,
    horizon: Annotated[
        int, typer.Option(min=1, max=1000, help="How many steps ahead it forecasts.")
    ] = _DEFAULT.horizon,
    reduce: Annotated[
        ReductionFlag, typer.Option(help="How sensors become fewer features.")
    ] = ReductionFlag.CORRELATION,
    max_correlation: Annotated[
        float, typer.Option(help="Of two sensors correlated above this, one is dropped.")
    ] = _DEFAULT.max_correlation,
    components: Annotated[
        int | None, typer.Option(min=1, help="Principal components; implies pca. [default: 20]")
    ] = None,
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Leave this out (repeatable).")
    ] = None,
    sensors_only: Annotated[
        bool, typer.Option("--sensors-only", help="Hide the recent status from the model.")
    ] = False,
    abnormal_weight: Annotated[
        float, typer.Option(help="The weight of an abnormal step in the loss.")
    ] = _DEFAULT.abnormal_weight,
    threshold: Annotated[
        float | None,
        typer.Option(help="The risk that raises an event: 0.5, or more if stops are common."),
    ] = None,
    epochs: Annotated[int, typer.Option(min=1, help="At most this many.")] = _DEFAULT.epochs,
    seed: Annotated[
        int, typer.Option(min=0, max=2**32, help="The same seed gives the same model.")
    ] = _DEFAULT.seed,
    report: Report = None,
    as_json: AsJson = False,
    *,
    reading: ReadOptions,
) -> None:
    """Fit one LSTM classifier for the turbines in the files, and write a bundle."""
    # Imported here, so that `evaluate` runs without PyTorch.
    from windvigil_trainer.risk.training import train_risk

    for flag, value, valid, allowed in (
        ("--threshold", threshold, threshold is None or 0 < threshold < 1, "above 0 and below 1"),
        ("--abnormal-share", abnormal_share, 0 <= abnormal_share < 1, "from 0 to below 1"),
        ("--max-correlation", max_correlation, 0 < max_correlation <= 1, "above 0, up to 1"),
        ("--abnormal-weight", abnormal_weight, 0 < abnormal_weight <= 1e4, "above 0, up to 10000"),
        ("--min-wind", min_wind, 0 <= min_wind < math.inf, "of 0 or more"),
    ):
        if not valid:
            raise InputError(f"{flag} {value:g} is out of range. Give a number {allowed}.")
    if components and reduce is ReductionFlag.NONE:
        raise InputError("--components asks for PCA, and --reduce none for none. Keep one.")
    period = parse_period(start, end)
    codes = {} if normal_status is None else {"normal_codes": parse_codes(normal_status)}
    settings = RiskSettings(
        step_minutes=parse_step(step),
        window=window,
        horizon=horizon,
        reduction="pca" if components else reduce.value,
        max_correlation=max_correlation,
        components=components or _DEFAULT.components,
        ignored=tuple(ignore or ()),
        sensors_only=sensors_only,
        abnormal_weight=abnormal_weight,
        threshold=threshold,
        epochs=epochs,
        seed=seed,
    )
    refuse_overwriting([*files, *(status_logs or [])], out=out, report=report)
    if add_to:
        refuse_overwriting([add_to], report=report)
    else:
        refuse_losing(out)
    with new_bundle(out, add_to, "risk") as bundle:
        as_base = as_trained(reading, bundle.base) if bundle.base else reading
        history = open_aloud(files, as_base)
        asked: LabelSource | None = None if labels is None else labels.value
        source = choose_source(history, period, asked, bool(status_logs), bool(codes))
        label_spec = LabelSpec(
            source=source, min_wind_speed=min_wind, share=abnormal_share, **codes
        )
        stops = read_all_stops(status_logs, as_base, history.turbines)
        labeller = Labeller(label_spec, settings.step_minutes * MINUTE, stops)
        turbines = read_steps(history, period, labeller, settings)
        dataset = build_dataset(turbines, labeller, settings)
        trained = train_risk(dataset, label_spec, settings)
        read, columns = trained.spec.signals(), reading.columns
        own_map = columns.model_dump(mode="json", exclude={"name"}) if columns else None
        for one in dataset.turbines:
            aliases = {header: to for header, to in one.aliases.items() if to.signal in read}
            new = TurbineSpec(
                turbine=one.turbine, aliases=aliases, file_columns=own_map, risk=trained.spec
            )
            bundle.add(new, trained.parts)
        bundle_id = bundle.finish()

    spec, outcomes, left_out = trained.spec, trained.validation, dataset.preparation.left_out
    finding = Finding(spec.training.beats_persistence, spec.training.verdict)
    names = [turbine.turbine for turbine in dataset.turbines]
    if as_json:
        notice(finding.text)
        print_json(presentation.training_as_json(spec, outcomes, bundle_id, names, left_out))
    else:
        presentation.print_scores(spec, outcomes, "Validated on the latest fifth of the history,")
        presentation.print_verdict(spec, outcomes, finding.text)
        print(printable(f"Wrote bundle {bundle_id} to {out}, for {', '.join(names)}."))
    if report:
        write_report(report, "Risk model: validation", spec, outcomes, finding, left_out=left_out)
        notice(f"Wrote {report}")


@command.command("evaluate")
@reads_files
def evaluate_command(
    bundle_path: Annotated[Path, typer.Argument(metavar="BUNDLE", show_default=False)],
    files: DataFiles,
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="Inclusive. By default, where training ended."),
    ] = None,
    end: Until = None,
    status_logs: StatusLogs = None,
    report: Report = None,
    as_json: AsJson = False,
    *,
    reading: ReadOptions,
) -> None:
    """Run a risk model over history as the agent would, beside persistence and always-normal."""
    period = parse_period(start, end)
    refuse_overwriting([bundle_path, *files, *(status_logs or [])], report=report)
    with Bundle.open(bundle_path) as bundle:
        reading = as_trained(reading, bundle)
        history = open_aloud(files, reading)
        stops = read_all_stops(status_logs, reading, history.turbines)
        result = evaluate(bundle, history, period, stops)
    spec, outcomes, finding = result.spec, result.outcomes, result.finding
    if result.overlaps_training:
        notice(f"These figures include rows it was trained on, before {spec.training.until}.")
    if as_json:
        notice(finding.text)
        print_json(presentation.evaluation_as_json(result, bundle.id))
    else:
        presentation.print_scores(spec, outcomes, "Evaluated")
        print()
        rows = [presentation.turbine_row(turbine, spec.threshold) for turbine in result.turbines]
        print_table(presentation.TURBINE_HEADERS, rows)
        presentation.print_verdict(spec, outcomes, finding.text)
    if report:
        write_report(report, "Risk model: evaluation", spec, outcomes, finding, result.turbines)
        notice(f"Wrote {report}")
