"""What every route is handed: the console's parts, and its checked parameters."""

import time
from dataclasses import dataclass
from typing import Annotated
from urllib.parse import unquote

from fastapi import Depends, HTTPException, Request
from pydantic import AfterValidator

from windvigil.times import parse_time
from windvigil_console import overview
from windvigil_console.feed import Feed
from windvigil_console.ordering import Ordering
from windvigil_console.settings import Settings
from windvigil_console.store.database import Database

LAST_TIME = 253_402_214_400  # The last day that a date can hold.


@dataclass(frozen=True, slots=True)
class Console:
    settings: Settings
    database: Database
    feed: Feed
    ordering: Ordering | None  # None without a key.

    def fleet(self, site: str | None = None, turbine: str | None = None) -> overview.Fleet:
        with self.database.reading() as tx:
            return overview.assess(tx, self.settings, self.feed, int(time.time()), site, turbine)

    def gateways(self, site: str | None = None) -> list[overview.GatewayView]:
        with self.database.reading() as tx:
            return overview.assess_gateways(tx, self.settings, self.feed, int(time.time()), site)

    def turbine(self, site: str, turbine: str) -> overview.TurbineView:
        if not (found := self.fleet(site, turbine).turbines):
            raise HTTPException(404, f"The console knows no turbine {turbine} at site {site}.")
        return found[0]


async def _console(request: Request) -> Console:
    console: Console = request.app.state.console
    return console


def time_parameter(name: str, text: str | None) -> int | None:
    try:
        return min(max(parse_time(text), 0), LAST_TIME) if text else None
    except (ValueError, OverflowError):
        raise HTTPException(
            400, f"`{name}` is not a time. Write it as 2017-01-31 or 2017-01-31T12:00:00Z."
        ) from None


TheConsole = Annotated[Console, Depends(_console)]
# Routes are matched against the path as it was sent, so that a name may hold a slash.
Name = Annotated[str, AfterValidator(unquote)]
# A form sends a filter that was left empty as "".
Choice = Annotated[str | None, AfterValidator(lambda text: text or None)]
