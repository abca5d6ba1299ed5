"""The pages that people read."""

from collections import Counter
from typing import Annotated
from urllib.parse import urlencode

from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.responses import HTMLResponse

from windvigil.advice import advice_for
from windvigil.contract.events import Event
from windvigil.times import DAY, format_time, parse_time
from windvigil_console.links import path
from windvigil_console.overview import PART_KINDS, TURBINE_LEVELS, TurbineView
from windvigil_console.pages.attention import needing_attention
from windvigil_console.pages.context import LAST_TIME, Choice, Name, TheConsole
from windvigil_console.pages.rendering import render
from windvigil_console.store import events, orders, turbines

router = APIRouter(include_in_schema=False)

_TURBINES_A_PAGE, _EVENTS_A_PAGE, _GATEWAYS_A_PAGE = 100, 50, 100
_MOST_ORDERS = 20
_PERIODS = {1: "Day", 7: "Week", 30: "Month", 365: "Year", 36_500: "All"}

Page = Annotated[int, Query(ge=1, le=1_000_000)]
Number = Annotated[int | None, Query(ge=-(2**40), lt=2**53)]


@router.get("/")
def fleet_page(
    request: Request, console: TheConsole, site: Choice = None, page: Page = 1
) -> HTMLResponse:
    fleet = console.fleet(site)
    with console.database.reading() as tx:
        sites = turbines.sites(tx)
    return render(
        request,
        "fleet",
        fleet=fleet,
        site=site,
        sites=sites,
        attention=needing_attention(fleet),
        tally=Counter(turbine.level for turbine in fleet.turbines),
        rows=fleet.turbines[(page - 1) * _TURBINES_A_PAGE : page * _TURBINES_A_PAGE],
        pages=_pages("/", site, page, len(fleet.turbines), _TURBINES_A_PAGE),
    )


@router.get("/turbines/{site}/{turbine}")
def turbine_page(
    request: Request,
    console: TheConsole,
    site: Name,
    turbine: Name,
    days: Annotated[int, Query(ge=1, le=36_500)] = 30,
) -> HTMLResponse:
    view = console.turbine(site, turbine)
    with console.database.reading() as tx:
        history = events.find(tx, events.Filter(site, turbine), _MOST_ORDERS)
        given = orders.latest(tx, _MOST_ORDERS, site=site, turbine=turbine)
    monitors = [
        (name, monitor, view.shown_for(name))
        for name, monitor in (view.report.monitors if view.report else {}).items()
    ]
    return render(
        request,
        "turbine",
        turbine=view,
        monitors=sorted(monitors, key=lambda one: TURBINE_LEVELS.index(one[2])),
        history=history,
        orders=given,
        days=days,
        periods=_PERIODS,
        trends=f"/api/v1{path('turbines', site, turbine)}/trends",
        period=urlencode({"days": days}),
        version=_version(view, history),
    )


@router.get("/alarms/{site}/{turbine}/{alarm}")
def alarm_page(
    request: Request,
    console: TheConsole,
    site: Name,
    turbine: Name,
    alarm: Name,
    since: Number = None,
) -> HTMLResponse:
    with console.database.reading() as tx:
        states = (one.event for one in events.last_of_each(tx, site, turbine))
        current = next((event for event in states if event.alarm == alarm), None)
        if since is None and current:
            since = parse_time(current.since)
        history = [] if since is None else events.history(tx, site, turbine, alarm, since)
        given = orders.latest(tx, 10 * _MOST_ORDERS, site=site, turbine=turbine)
    if not history or since is None:
        raise HTTPException(404, f"The console knows no such alarm on {turbine}.")
    is_current = current is not None and parse_time(current.since) == since
    last = current if current and is_current else history[-1].event
    found = console.fleet(site, turbine).turbines
    view = found[0] if found else TurbineView(site, turbine)
    given = [one for one in given if _concerns(one, last, history[0].received)]
    answered = (one.order.action for one in given if one.status == "done")
    verdicts = [action.verdict for action in answered if action.type == "ack" and action.verdict]
    told = [one.event for one in history if one.event.type in ("raised", "escalated")]
    period = {"from": format_time(min(max(since - 30 * DAY, 0), LAST_TIME))}
    if last.type == "cleared":
        period["until"] = format_time(min(max(parse_time(last.time) + 7 * DAY, 0), LAST_TIME))
    return render(
        request,
        "alarm",
        turbine=view,
        last=last,
        since=since,
        stands=is_current and last.type != "cleared",
        evidence=told[-1] if told else last,
        verdict=verdicts[0] if verdicts else last.verdict,
        of_a_part=last.kind in PART_KINDS,
        advice=advice_for(last.kind, last.component),
        history=history,
        orders=given,
        trends=f"/api/v1{path('turbines', site, turbine)}/trends",
        period=urlencode(period),
        version=_version(view, history),
    )


@router.get("/alarms")
def alarms_page(
    request: Request,
    console: TheConsole,
    site: Choice = None,
    turbine: Choice = None,
    kind: Choice = None,
    before: Number = None,
) -> HTMLResponse:
    wanted = events.Filter(site, turbine, kind)
    with console.database.reading() as tx:
        found = events.find(tx, wanted, _EVENTS_A_PAGE + 1, before)
        sites = turbines.sites(tx)
    alarms = [one for one in console.fleet(site, turbine).alarms if kind in (None, one.event.kind)]
    return render(
        request,
        "alarms",
        wanted=wanted,
        sites=sites,
        standing=[] if before else alarms,
        history=found[:_EVENTS_A_PAGE],
        older=found[-2].number if len(found) > _EVENTS_A_PAGE else None,
        query=urlencode({name: value for name, value in wanted._asdict().items() if value}),
    )


@router.get("/gateways")
def gateways_page(
    request: Request, console: TheConsole, site: Choice = None, page: Page = 1
) -> HTMLResponse:
    views = console.gateways(site)
    with console.database.reading() as tx:
        sites, given = turbines.sites(tx), orders.latest(tx, _MOST_ORDERS, site=site)
    return render(
        request,
        "gateways",
        site=site,
        sites=sites,
        gateways=views[(page - 1) * _GATEWAYS_A_PAGE : page * _GATEWAYS_A_PAGE],
        pages=_pages("/gateways", site, page, len(views), _GATEWAYS_A_PAGE),
        orders=given,
        counts=console.feed.counters.counts.copy(),
    )


def _concerns(one: orders.Stored, event: Event, received: int) -> bool:
    action = one.order.action
    if action.type == "ack":
        return (action.alarm, action.since) == (event.alarm, parse_time(event.since))
    return one.created >= received and getattr(action, "component", "") in (None, event.component)


def _version(view: TurbineView, history: list[events.Stored]) -> str:
    """Changes when the charts must be drawn again."""
    newest = max((one.received for one in history), default=0)
    return f"{view.report and view.report.time} {newest} {[mute.end for mute in view.mutes]}"


def _pages(base: str, site: str | None, page: int, count: int, size: int) -> dict[str, object]:
    def link(number: int) -> str:
        return f"{base}?{urlencode({'site': site or '', 'page': number})}"

    return {
        "text": f"{(page - 1) * size + 1:,} to {min(page * size, count):,} of {count:,}",
        "previous": link(page - 1) if page > 1 else None,
        "next": link(page + 1) if page * size < count else None,
    }
