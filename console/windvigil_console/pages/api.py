"""`/api/v1`: what the pages show, for programs and spreadsheets."""

import csv
import io
import json
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Response
from fastapi.responses import JSONResponse, StreamingResponse

from windvigil.contract.events import Event, Kind, Severity
from windvigil.fleet.feedback_log import as_text
from windvigil.times import DAY, format_time, parse_time
from windvigil_console import overview
from windvigil_console.pages import api_models as models
from windvigil_console.pages.context import Choice, Name, TheConsole, time_parameter
from windvigil_console.store import events, orders, trends, turbines

router = APIRouter(prefix="/api/v1")

_MOST_DAYS_IN_DETAIL = 45
_MOST_MARKED_EVENTS = 500
_ROWS_A_CHUNK = 1000
_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}

Limit = Annotated[int, Query(ge=1, le=1000, description="The most that one page holds.")]
Cursor = Annotated[int | None, Query(ge=0, lt=2**53, description="The `next` of the last page.")]
Start = Annotated[Choice, Query(alias="from", description="Sample time, in ISO 8601.")]
End = Annotated[Choice, Query(description="Exclusive.")]


def _wanted_events(
    site: Choice = None,
    turbine: Choice = None,
    kind: Kind | None = None,
    severity: Severity | None = None,
    start: Start = None,
    until: End = None,
) -> events.Filter:
    period = time_parameter("from", start), time_parameter("until", until)
    return events.Filter(site, turbine, kind, severity, *period)


def _period(
    console: TheConsole,
    site: Name,
    turbine: Name,
    start: Start = None,
    until: End = None,
    days: Annotated[
        int | None, Query(ge=1, le=36_500, description="Back from `until` or the latest summary.")
    ] = None,
) -> tuple[int, int]:
    with console.database.reading() as tx:
        latest = turbines.latest_time(tx, site, turbine)
    if latest is None:
        console.turbine(site, turbine)  # It may be known, and only not have reported yet.
    end = time_parameter("until", until) or (latest or int(time.time())) + 1
    return time_parameter("from", start) or (max(end - days * DAY, 0) if days else 0), end


WantedEvents = Annotated[events.Filter, Depends(_wanted_events)]
Period = Annotated[tuple[int, int], Depends(_period)]


@router.get("/alarms", response_model=models.Alarms)
def standing_alarms(console: TheConsole, site: Choice = None, turbine: Choice = None) -> Response:
    """The last event of each alarm that stands, worst first."""
    fleet = console.fleet(site, turbine)
    doubts = overview.doubts(console.feed, fleet)
    return JSONResponse({"alarms": _on_the_wire(fleet.alarms), "doubts": doubts})


@router.get("/events", response_model=models.Events)
def event_history(
    console: TheConsole, wanted: WantedEvents, limit: Limit = 100, cursor: Cursor = None
) -> Response:
    """Every event once, the latest to arrive first."""
    with console.database.reading() as tx:
        found = events.find(tx, wanted, limit + 1, cursor)
    following = found[limit - 1].number if len(found) > limit else None
    return JSONResponse({"events": _on_the_wire(found[:limit]), "next": following})


@router.get("/events.csv", response_class=Response, responses=_CSV)
def events_as_csv(console: TheConsole, wanted: WantedEvents) -> Response:
    def rows() -> Iterator[Iterable[object]]:
        before = None
        while True:
            with console.database.reading() as tx:
                found = events.find(tx, wanted, _ROWS_A_CHUNK, before)
            if not found:
                return
            yield from (one.event.model_dump().values() for one in found)
            before = found[-1].number

    return _csv("events", list(Event.model_fields), rows())


@router.get("/gateways")
def gateway_list(
    console: TheConsole, site: Choice = None, limit: Limit = 100, cursor: Cursor = None
) -> models.Gateways:
    """By site and name."""
    views = sorted(console.gateways(site), key=lambda one: (one.health.site, one.health.gateway))
    shown, following = _page(views, limit, cursor)
    return models.Gateways(gateways=list(map(models.Gateway.of, shown)), next=following)


@router.get("/orders")
def order_list(
    console: TheConsole,
    site: Choice = None,
    turbine: Choice = None,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> models.Orders:
    """Who ordered what, and what came of it. The latest is first."""
    with console.database.reading() as tx:
        found = orders.latest(tx, (cursor or 0) + limit + 1, site=site, turbine=turbine)
    shown, following = _page(found, limit, cursor)
    return models.Orders(orders=list(map(models.GivenOrder.of, shown)), next=following)


@router.get("/turbines")
def turbine_list(
    console: TheConsole, site: Choice = None, limit: Limit = 100, cursor: Cursor = None
) -> models.Turbines:
    """By site and name."""
    views = sorted(console.fleet(site).turbines, key=lambda one: (one.site, one.name))
    shown, following = _page(views, limit, cursor)
    return models.Turbines(turbines=list(map(models.Turbine.of, shown)), next=following)


@router.get("/turbines/{site}/{turbine}")
def one_turbine(console: TheConsole, site: Name, turbine: Name) -> models.Turbine:
    return models.Turbine.of(console.turbine(site, turbine))


@router.get("/turbines/{site}/{turbine}/trends")
def turbine_trends(
    console: TheConsole, site: Name, turbine: Name, period: Period, sisters: bool = False
) -> models.Trends:
    """Daily values when they span more than 45 days, and else one for each summary."""
    with console.database.reading() as tx:
        points = trends.read(tx, site, turbine, *period)
        start, end = points[0].time if points else period[0], period[1]
        daily = bool(points) and points[-1].time - start > _MOST_DAYS_IN_DETAIL * DAY
        others = trends.read_sisters(tx, site, turbine, start, end, daily) if sisters else {}
        marks = turbines.marks(tx, site, turbine)
        wanted = events.Filter(site, turbine, start=period[0])
        happened = [one.event for one in events.find(tx, wanted, _MOST_MARKED_EVENTS)]
        # An alarm that was raised before the period may still stand in it.
        last = (one.event for one in events.last_of_each(tx, site, turbine))
        happened += [one for one in last if one.type != "cleared" and one not in happened]
    return models.Trends(
        daily=daily,
        monitors=_columns(trends.by_day(points) if daily else points, (*trends.VALUES, "level")),
        sisters={name: _columns(own, ("residual", "drift")) for name, own in others.items()},
        events=[event for event in happened if parse_time(event.since) < end + DAY],
        marks=[
            models.Mark.of(mark)
            for mark in marks
            if mark.time < end + DAY and (mark.until or mark.time) >= period[0]
        ],
    )


@router.get("/turbines/{site}/{turbine}/trends.csv", response_class=Response, responses=_CSV)
def trends_as_csv(console: TheConsole, site: Name, turbine: Name, period: Period) -> Response:
    """All that is stored: a row for each monitor and summary, or day once those are thinned."""
    with console.database.reading() as tx:
        points = trends.read(tx, site, turbine, *period)
    rows = ((site, turbine, format_time(point.time), *point[2:]) for point in points)
    return _csv("trends", ["site", "turbine", *trends.Point._fields[1:]], rows)


def _on_the_wire(found: Iterable[events.Stored]) -> list[Any]:
    return [json.loads(one.payload) for one in found]


def _page(every: Sequence[Any], limit: int, cursor: int | None) -> tuple[Sequence[Any], int | None]:
    end = (cursor or 0) + limit
    return every[end - limit : end], end if end < len(every) else None


def _columns(
    points: Iterable[trends.Point | trends.SisterPoint], names: Sequence[str]
) -> dict[str, Any]:
    by_monitor = defaultdict(list)
    for point in points:
        by_monitor[point.monitor].append(point)
    return {
        monitor: {
            "time": [format_time(point.time) for point in own],
            **{name: [getattr(point, name) for point in own] for name in names},
        }
        for monitor, own in by_monitor.items()
    }


def _csv(name: str, columns: Sequence[str], rows: Iterable[Iterable[object]]) -> Response:
    def chunks() -> Iterator[str]:
        text = io.StringIO()
        text.write("\N{ZERO WIDTH NO-BREAK SPACE}")  # Or Excel takes ° for two letters.
        writer = csv.writer(text)
        writer.writerow(columns)
        for count, row in enumerate(rows, 1):
            cells = (json.dumps(cell) if isinstance(cell, dict) else cell for cell in row)
            writer.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in cells)
            if count % _ROWS_A_CHUNK == 0:
                yield text.getvalue()
                text.seek(0)
                text.truncate()
        yield text.getvalue()

    headers = {"Content-Disposition": f'attachment; filename="windvigil-{name}.csv"'}
    return StreamingResponse(chunks(), media_type="text/csv", headers=headers)
