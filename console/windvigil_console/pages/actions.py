"""The forms: logging in and out, the signed orders, and removing what is gone for good."""

import logging
import re
import time
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Form, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from windvigil.contract.orders import Acknowledge, Mute, Replaced
from windvigil.times import DAY, HOUR
from windvigil_console.pages import logins
from windvigil_console.pages.context import Console, Name, TheConsole, time_parameter
from windvigil_console.pages.logins import COOKIE, Logins, Operator
from windvigil_console.pages.rendering import render
from windvigil_console.store import gateways, turbines

log = logging.getLogger(f"windvigil.{__name__}")
router = APIRouter(include_in_schema=False)

Text = Annotated[str, Form()]


@router.get("/login")
def login_page(request: Request, console: TheConsole, back: str = "/") -> Response:
    if not console.settings.users:
        return _return_to(back)
    # A visitor gets a cookie before a session, so that this form too is tied to its browser.
    cookie = request.cookies.get(COOKIE) or logins.new_token()
    page = render(request, "login", back=back, problem=None, token=logins.form_token(cookie))
    return _with_cookie(page, request, console, cookie)


@router.post("/login", dependencies=[Depends(logins.own_form)])
def log_in(
    request: Request, console: TheConsole, name: Text = "", password: Text = "", back: Text = "/"
) -> Response:
    known: Logins = request.app.state.logins
    if not known.check(name, password, logins.address_of(request)):
        return render(request, "login", 401, back=back, problem="The name or password is wrong.")
    return _with_cookie(_return_to(back), request, console, known.open_session(name))


@router.post("/logout", dependencies=[Depends(logins.own_form)])
def log_out(request: Request) -> Response:
    request.app.state.logins.close_session(request.cookies[COOKIE])
    return _return_to("/")


@router.post("/alarms/{site}/{turbine}/{alarm}/ack")
def acknowledge(
    console: TheConsole,
    who: Operator,
    site: Name,
    turbine: Name,
    alarm: Name,
    since: Annotated[int, Form()],
    verdict: Annotated[Literal["confirmed", "false", ""], Form()] = "",
    note: Text = "",
    back: Text = "/",
) -> Response:
    order = Acknowledge(
        turbine=turbine, alarm=alarm, since=since, note=_note(note), verdict=verdict or None
    )
    return _give(console, site, order, who, back)


@router.post("/turbines/{site}/{turbine}/mute")
def mute(
    console: TheConsole,
    who: Operator,
    site: Name,
    turbine: Name,
    hours: Annotated[int, Form(ge=0, le=366 * 24)],  # 0 lifts a mute.
    component: Text = "",
    note: Text = "",
    back: Text = "/",
) -> Response:
    end = int(time.time()) + hours * HOUR if hours else 0
    order = Mute(turbine=turbine, component=component or None, start=0, end=end, note=_note(note))
    return _give(console, site, order, who, back)


@router.post("/turbines/{site}/{turbine}/replaced")
def mark_replaced(
    console: TheConsole,
    who: Operator,
    site: Name,
    turbine: Name,
    component: Text,
    date: Text = "",
    note: Text = "",
    back: Text = "/",
) -> Response:
    now = int(time.time())
    if (moment := time_parameter("date", date) or now) > now + DAY:
        raise HTTPException(400, "That date is still to come. Mark a part once it is replaced.")
    order = Replaced(turbine=turbine, component=component, time=moment, note=_note(note))
    return _give(console, site, order, who, back)


@router.post("/turbines/{site}/{turbine}/remove")
def remove_turbine(console: TheConsole, who: Operator, site: Name, turbine: Name) -> Response:
    if console.turbine(site, turbine).gateway:
        raise HTTPException(409, f"A gateway still scores {turbine}, so it stays.")
    with console.database.writing() as tx:
        turbines.remove(tx, site, turbine, who)
    log.info("%s removed turbine %s/%s from the pages.", who, site, turbine)
    return _return_to("/")


@router.post("/gateways/{site}/{gateway}/remove")
def remove_gateway(console: TheConsole, who: Operator, site: Name, gateway: Name) -> Response:
    status = next((g.status for g in console.gateways(site) if g.health.gateway == gateway), None)
    if status not in ("down", "silent"):
        raise HTTPException(409, "Only a gateway that is down or silent can be removed.")
    with console.database.writing() as tx:
        gateways.remove(tx, site, gateway, who)
    log.info("%s removed gateway %s/%s from the pages.", who, site, gateway)
    return _return_to("/gateways")


def _give(
    console: Console, site: str, order: Acknowledge | Mute | Replaced, who: str, back: str
) -> Response:
    assert console.ordering is not None  # Or nobody would be an operator.
    console.ordering.give(site, order, who)
    return _return_to(back)


def _note(text: str) -> str | None:
    return text.replace("\r\n", "\n").strip() or None


def _return_to(back: str) -> Response:
    """Only to a page of our own. A browser reads `//host` and `/\\host` as another site."""
    return RedirectResponse(back if re.fullmatch(r"/(?![/\\])[!-~]*", back) else "/", 303)


def _with_cookie(response: Response, request: Request, console: Console, value: str) -> Response:
    secure = request.url.scheme == "https" or str(console.settings.public_url).startswith("https:")
    # Lax, so that the link in an e-mail opens without another login.
    response.set_cookie(
        COOKIE, value, logins.SESSION_SECONDS, secure=secure, httponly=True, samesite="lax"
    )
    return response
