"""`windvigil ack`"""

from enum import StrEnum
from typing import Annotated

import typer

from windvigil.cli.flags import AsJson
from windvigil.cli.flags import orders as flags
from windvigil.cli.flags.broker import with_broker_options
from windvigil.contract.events import Event
from windvigil.contract.orders import Acknowledge
from windvigil.contract.topics import alarm_topic
from windvigil.errors import InputError
from windvigil.fleet.dispatch import Dispatcher
from windvigil.fleet.outcome import await_and_report
from windvigil.fleet.survey import PartialView
from windvigil.mqtt.settings import BrokerSettings
from windvigil.times import parse_time, parse_time_flag


class Verdict(StrEnum):
    confirmed = "confirmed"
    false = "false"


@with_broker_options
def command(
    turbine: Annotated[str, typer.Argument(metavar="TURBINE")],
    broker: BrokerSettings,
    key: flags.Key,
    alarm: Annotated[
        str | None,
        typer.Argument(metavar="[ALARM]", help="As `fleet` names it. Needed if several stand."),
    ] = None,
    site: flags.Site = "default",
    gateways: flags.Gateways = None,
    note: flags.Note = None,
    verdict: Annotated[
        Verdict | None, typer.Option(help="What the inspection found; `feedback` exports it.")
    ] = None,
    time: Annotated[
        str | None, typer.Option(metavar="T", help="The date to export the verdict with.")
    ] = None,
    timeout: flags.Timeout = flags.TIMEOUT_SECONDS,
    as_json: AsJson = False,
) -> None:
    """Acknowledge an alarm. It stands until it clears; a verdict may follow even after that."""
    dated = parse_time_flag("--time", time)
    if time and not verdict:
        raise InputError("--time dates a verdict. Add --verdict, or leave it out.")
    with flags.dispatching(broker, key, site, alarm_topic(site, turbine, None)) as dispatcher:
        event = _choose(_find(dispatcher, turbine, alarm, gateways), f"{site}/{turbine}", alarm)
        order = Acknowledge(
            turbine=turbine,
            alarm=event.alarm,
            since=parse_time(event.since),
            note=note,
            verdict=verdict.value if verdict else None,
            time=dated,
        )
        for gateway in flags.gateways_of(dispatcher, turbine, gateways):
            dispatcher.send(gateway, order)
        await_and_report(dispatcher, timeout, as_json)


def _find(
    dispatcher: Dispatcher, turbine: str, alarm: str | None, names: list[str] | None
) -> list[Event]:
    """All the turbine's alarms, or at least the named one."""
    survey, snapshot = dispatcher.survey, dispatcher.snapshot

    def events() -> list[Event]:
        return [event for event in snapshot.alarms.values() if event.turbine == turbine]

    def has_named() -> bool:
        return any(event.alarm == alarm for event in events())

    gateways = survey.named(names) if names else snapshot.reporting()
    if alarm and not has_named():
        survey.fetch_alarm(turbine, alarm)
    if has_named():
        return events()
    if why := survey.why_no_list():
        gateways = flags.gateways_of(dispatcher, turbine, names)
    if not (own := [one for one in gateways if turbine in one.turbines()]) and why:
        snapshot.gaps.append(why)
    survey.complete_alarms(own, read_already=True)
    if snapshot.gaps and not has_named():
        raise PartialView([*snapshot.gaps, *(() if alarm else ["Name the ALARM to acknowledge."])])
    return events()


def _choose(events: list[Event], place: str, alarm: str | None) -> Event:
    if not events:
        raise InputError(f"{place} has had no alarm. Check the names with `windvigil fleet`.")
    standing = [event for event in events if event.type != "cleared"]
    found = [event for event in events if event.alarm == alarm] if alarm else standing
    if len(found) == 1:
        return found[0]
    names = ", ".join(sorted(e.alarm + " (cleared)" * (e.type == "cleared") for e in events))
    cause = f"no alarm {alarm}" if alarm else f"{len(standing)} standing alarms"
    raise InputError(f"{place} has {cause}. Name one of: {names}.")
