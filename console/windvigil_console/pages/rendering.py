"""Fills the templates. Every value is escaped, so names and notes stay text."""

import functools
import hashlib
import importlib.util
import time
from pathlib import Path
from typing import Any

import jinja2
from fastapi import Request
from fastapi.responses import HTMLResponse

from windvigil.advice import NOT_PROTECTION
from windvigil.contract.orders import Action
from windvigil.signals import describe_signal
from windvigil.times import DAY, HOUR, MINUTE, YEAR, format_time, parse_time
from windvigil_console import overview
from windvigil_console.links import alarm_link, few, in_words, path
from windvigil_console.pages.logins import COOKIE, Visitor, form_token, why_read_only

_HERE = Path(__file__).parent
_SPANS = ((2 * YEAR, YEAR, "years"), (2 * DAY, DAY, "days"), (2 * HOUR, HOUR, "hours"))


@functools.cache
def static_files() -> dict[str, Path]:
    """Only plotly's script is used, so the package is found but never imported."""
    plotly = importlib.util.find_spec("plotly")
    if plotly is None or plotly.origin is None:
        raise ModuleNotFoundError("No module named 'plotly'", name="plotly")
    library = Path(plotly.origin).parent / "package_data" / "plotly.min.js"
    return {file.name: file for file in (*(_HERE / "static").iterdir(), library)}


@functools.cache
def _static(name: str) -> str:
    """The address changes with the content, so a browser may keep it for good."""
    return f"/static/{name}?v={hashlib.sha256(static_files()[name].read_bytes()).hexdigest()[:8]}"


def _seconds(moment: int | str) -> int:
    return parse_time(moment) if isinstance(moment, str) else moment


def when(moment: int | str) -> str:
    return format_time(_seconds(moment))[:16].replace("T", " ") + " UTC"


def ago(moment: int | str) -> str:
    age = time.time() - _seconds(moment)
    if age < -HOUR:
        return when(moment)
    for least, unit, name in (*_SPANS, (2 * MINUTE, MINUTE, "minutes")):
        if age >= least:
            return f"{int(age // unit)} {name} ago"
    return "just now"


def number(value: float | None, unit: str | None = None, signed: bool = False) -> str:
    if value is None:
        return "–"
    digits = 1 if unit or abs(value) >= 10 else 2
    text = f"{round(value, digits) + 0.0:{'+' * signed},.{digits}f}".replace("-", "−")
    return f"{text}\N{NO-BREAK SPACE}{unit}" if unit else text


def describe_order(action: Action) -> str:
    match action.type:
        case "push":
            return f"Push bundle {action.bundle}"
        case "rollback":
            return "Roll the bundle back"
        case "ack":
            verdict = {"confirmed": " as a real fault", "false": " as a false alarm", None: ""}
            alarm = f"{action.turbine} {in_words(action.alarm).lower()}"
            return f"Acknowledge {alarm}{verdict[action.verdict]}"
    part = f"{action.turbine} {in_words(action.component or '').lower()}".strip()
    if action.type == "replaced":
        return f"Mark {part} as replaced"
    return (
        f"Mute {part} until {when(action.end)}" if action.start < action.end else f"Unmute {part}"
    )


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(_HERE / "templates"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.filters.update(when=when, ago=ago, number=number, words=in_words, few=few)
_TEMPLATES.globals.update(
    static=_static,
    path=path,
    alarm_link=alarm_link,
    describe_order=describe_order,
    describe_signal=describe_signal,
    NOT_PROTECTION=NOT_PROTECTION,
)


def render(request: Request, page: str, status: int = 200, **values: Any) -> HTMLResponse:
    console = request.app.state.console
    visitor: Visitor | None = getattr(request.state, "visitor", None)
    query = request.scope["query_string"].decode(errors="replace")
    usual = {
        "page": page,
        "here": request.scope["path"] + (f"?{query}" if query else ""),
        "visitor": visitor,
        "has_users": bool(console.settings.users),
        "read_only": why_read_only(console, visitor or Visitor(None)),
        "token": form_token(request.cookies.get(COOKIE, "")),
        # They name the broker, and so are not for someone who has yet to log in.
        "doubts": overview.doubts(console.feed, values.get("fleet")) if visitor else [],
        "failing_routes": sorted(console.feed.failing_routes) if visitor else [],
    }
    return HTMLResponse(_TEMPLATES.get_template(f"{page}.html").render(usual | values), status)
