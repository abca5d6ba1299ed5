"""`windvigil backtest`"""

from pathlib import Path
from typing import Annotated

import typer

from windvigil.bundle.archive import Bundle
from windvigil.cli.flags import AsJson
from windvigil.errors import InputError, WindvigilError
from windvigil.terminal import notice, print_json
from windvigil.times import parse_period
from windvigil_trainer.cli.common_options import (
    EventLogs,
    From,
    Jobs,
    Report,
    Scheduler,
    Until,
    refuse_overwriting,
)
from windvigil_trainer.cli.input_files import (
    as_trained,
    note_unmonitored,
    open_aloud,
    read_event_logs,
)
from windvigil_trainer.cli.reading_options import DataFiles, reads_files
from windvigil_trainer.evaluation.backtest import BacktestTask, TurbineBacktest, backtest_turbine
from windvigil_trainer.evaluation.injection import FAULTS
from windvigil_trainer.evaluation.tables import print_backtest
from windvigil_trainer.evaluation.totals import (
    Figures,
    alarm_figures,
    alarm_list,
    injection_figures,
    monitor_figures,
)
from windvigil_trainer.evaluation.two_bundles import PairTask, backtest_pair
from windvigil_trainer.reading import ReadOptions
from windvigil_trainer.reading.notices import FleetNotices
from windvigil_trainer.scheduling.runner import for_each_turbine, raise_failures
from windvigil_trainer.scheduling.workers import open_workers


@reads_files
def command(
    bundle_path: Annotated[Path, typer.Argument(metavar="BUNDLE", help="What `train` wrote.")],
    files: DataFiles,
    start: From = None,
    end: Until = None,
    event_logs: EventLogs = None,
    inject: Annotated[
        bool, typer.Option("--inject", help="Also add simulated faults, to see what size is found.")
    ] = False,
    against: Annotated[
        Path | None, typer.Option(metavar="OLD", help="Another bundle, to compare with.")
    ] = None,
    site: Annotated[str, typer.Option(help="The site that the events name.")] = "default",
    report: Report = None,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="List every event, and every turbine's monitors.")
    ] = False,
    as_json: AsJson = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    *,
    reading: ReadOptions,
) -> None:
    """Run the agent's core over history, starting cold as a new agent would."""
    first, last = parse_period(start, end)
    inputs = [bundle_path, *files, *(event_logs or ()), against or bundle_path]
    refuse_overwriting(inputs, report=report)
    failed: dict[str, WindvigilError] = {}
    with open_workers(jobs, scheduler) as workers:
        with Bundle.open(bundle_path) as bundle:
            reading = as_trained(reading, bundle)
            history = open_aloud(files, reading)
            bundle_id, turbines = bundle.id, _known_to(bundle, history.turbines)
        if against:
            # Totals over different turbines would tell the turbines apart, not the bundles.
            with Bundle.open(against) as old:
                old_id, turbines = old.id, _known_to(old, turbines)
        log = read_event_logs(event_logs, reading, turbines)
        faults, path = FAULTS if inject else (), bundle_path.absolute()
        tasks = {
            name: BacktestTask(
                path, history.source(name), first, last, log[name], faults, site, bool(report)
            )
            for name in turbines
        }
        if against:
            both = {name: PairTask(task, against.absolute()) for name, task in tasks.items()}
            pairs = list(for_each_turbine(backtest_pair, both, "Backtesting", failed, workers))
            results = [pair.new for pair in pairs]
        else:
            pairs = []
            results = list(
                for_each_turbine(backtest_turbine, tasks, "Backtesting", failed, workers)
            )
    if not results:
        raise_failures(failed)
    note_unmonitored(log, (m.component for result in results for m in result.spec.monitors))
    before = [pair.old for pair in pairs]
    with FleetNotices() as notices:
        for result in results:
            notices.tell(result.spec.turbine, result.notices)
    told = {text for result in results for text in result.notices}
    for text in (text for result in before for text in result.notices if text not in told):
        notice(f"With {against}: {text}")
    figures = _figures(bundle_id, results, inject)
    if against:
        comparison = [line for pair in pairs for line in pair.comparison]
        figures["against"] = _figures(old_id, before, inject) | {"comparison": comparison}
    figures["failed"] = {turbine: str(error) for turbine, error in failed.items()}
    if report:
        from windvigil_trainer.reports.thermal import write_backtest_report

        write_backtest_report(report, figures, results, with_log=bool(event_logs))
        notice(f"Wrote the report {report}")
    if as_json:
        print_json(figures)
    else:
        print_backtest(figures, with_log=bool(event_logs), verbose=verbose)
    raise_failures(failed)


def _known_to(bundle: Bundle, turbines: list[str]) -> list[str]:
    known = set(bundle.turbines)
    if not known.intersection(turbines):
        raise InputError(
            f"The files give {', '.join(turbines[:5])}, and {bundle.name} was trained for "
            f"{', '.join(bundle.turbines[:5])}. A model fits one turbine: train on these files."
        )
    if unknown := [turbine for turbine in turbines if turbine not in known]:
        notice(f"Not in {bundle.name}, so left out: {', '.join(unknown)}.")
    return [turbine for turbine in turbines if turbine in known]


def _figures(bundle_id: str, results: list[TurbineBacktest], inject: bool) -> Figures:
    events = sorted((e for result in results for e in result.events), key=lambda e: e.time)
    figures = {
        "bundle": bundle_id,
        "monitors": monitor_figures(results),
        "alarms": alarm_list(results),
        "events": [event.model_dump(mode="json") for event in events],
        "score": alarm_figures(results),
    }
    return figures | {"injection": injection_figures(results)} if inject else figures
