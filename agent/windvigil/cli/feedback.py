"""`windvigil feedback`"""

from pathlib import Path
from typing import Annotated

import typer

from windvigil.cli.flags import orders as flags
from windvigil.cli.flags.broker import with_broker_options
from windvigil.errors import InputError
from windvigil.fleet.feedback_log import format_log
from windvigil.fleet.survey import PartialView, survey_feedback
from windvigil.mqtt.client import BlockingClient
from windvigil.mqtt.settings import BrokerSettings
from windvigil.terminal import notice, print_json


@with_broker_options
def command(
    broker: BrokerSettings,
    site: Annotated[
        str | None, typer.Option(metavar="S", help="Needed if several sites have feedback.")
    ] = None,
    gateways: flags.Gateways = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the CSV here, not to stdout.")
    ] = None,
    partial: Annotated[
        bool, typer.Option("--partial", help="Export what there is, even if entries are missing.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not CSV.")] = False,
) -> None:
    """Export verdicts and replacements as a log for `train --events` and `backtest --events`."""
    if gateways and not site:
        raise InputError("--gateway needs the gateway's --site.")
    with BlockingClient(broker, "feedback") as client:
        snapshot = survey_feedback(client, site, gateways or ())
    if gaps := snapshot.gaps:
        if not partial:  # A model trained on it would take the missing faults for health.
            raise PartialView([*gaps, "Nothing was exported; --partial exports what there is."])
        notice(str(PartialView(gaps)))
    found = {
        entry.model_copy(update={"previous": None})
        for one in snapshot.gateways.values()
        for entry in one.feedback.values()
    }
    entries = sorted(
        found, key=lambda e: (e.time, e.site, e.turbine, e.component, e.kind, e.remark)
    )
    if len(sites := sorted({entry.site for entry in entries})) > 1 and (out or not as_json):
        raise InputError(
            f"A log covers one site, since turbine names repeat. Give --site: {', '.join(sites)}."
        )
    if out:
        # The mark makes a spreadsheet read it as UTF-8.
        log = format_log(entries)
        out.write_text(log, encoding="utf-8" if log.isascii() else "utf-8-sig")
        notice(f"Wrote {out}; entries: {len(entries)}.")
    if as_json:
        listed = [entry.model_dump(exclude={"previous"}) for entry in entries]
        print_json({"feedback": listed, "complete": not gaps, "gaps": gaps})
    elif not out:
        print(format_log(entries), end="")
