"""`windvigil maintenance`"""

import re
import time
from typing import Annotated

import typer

from windvigil.cli.flags import AsJson
from windvigil.cli.flags import orders as flags
from windvigil.cli.flags.broker import with_broker_options
from windvigil.contract.orders import Mute, Replaced
from windvigil.errors import InputError
from windvigil.fleet.outcome import await_and_report
from windvigil.mqtt.settings import BrokerSettings
from windvigil.times import DAY, HOUR, MINUTE, parse_period, parse_time_flag

_UNITS = {"m": MINUTE, "h": HOUR, "d": DAY}


@with_broker_options
def command(
    turbine: Annotated[str, typer.Argument(metavar="TURBINE")],
    broker: BrokerSettings,
    key: flags.Key,
    component: Annotated[
        str | None,
        typer.Argument(metavar="[COMPONENT]", help="Such as gearbox. Without it, the turbine."),
    ] = None,
    site: flags.Site = "default",
    gateways: flags.Gateways = None,
    length: Annotated[
        str | None, typer.Option("--for", metavar="PERIOD", help="Mute for 90m, 8h or 3d.")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="T", help="Begin the mute then, not at once.")
    ] = None,
    end: Annotated[str | None, typer.Option("--until", metavar="T", help="Mute until.")] = None,
    unmute: Annotated[bool, typer.Option("--unmute", help="End a mute.")] = False,
    replaced: Annotated[
        bool, typer.Option("--replaced", help="The component is new: reset its charts.")
    ] = False,
    replaced_at: Annotated[
        str | None, typer.Option("--time", metavar="T", help="When it was replaced, if not now.")
    ] = None,
    note: flags.Note = None,
    timeout: flags.Timeout = flags.TIMEOUT_SECONDS,
    as_json: AsJson = False,
) -> None:
    """Mute a turbine or a component for a period, or mark a component replaced."""
    if sum(map(bool, (length, end, unmute, replaced))) != 1:
        raise InputError("Give one of --for, --until, --unmute and --replaced.")
    if (start and (unmute or replaced)) or (replaced_at and not replaced):
        raise InputError("--from goes with --for or --until, and --time with --replaced.")
    action: Mute | Replaced
    with flags.checked_input():
        if not replaced:
            first, last = (0, 0) if unmute else _period(start, end, length)
            action = Mute(turbine=turbine, component=component, start=first, end=last, note=note)
        elif component:
            moment = parse_time_flag("--time", replaced_at) or int(time.time())
            action = Replaced(turbine=turbine, component=component, time=moment, note=note)
        else:
            raise InputError(f"Name what was replaced, as in: {turbine} gearbox --replaced")
    with flags.dispatching(broker, key, site) as dispatcher:
        for gateway in flags.gateways_of(dispatcher, turbine, gateways):
            dispatcher.send(gateway, action)
        await_and_report(dispatcher, timeout, as_json)


def _period(start: str | None, end: str | None, length: str | None) -> tuple[int, int]:
    first, last = parse_period(start, end)
    if last is None:
        if not (found := re.fullmatch(r"([1-9][0-9]{0,5})([mhd])", length or "")):
            raise InputError(f"--for {length!r} is not a period. Write it as 90m, 8h or 3d.")
        last = (first or int(time.time())) + int(found[1]) * _UNITS[found[2]]
    return first or 0, last
