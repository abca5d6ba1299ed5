"""Decides who is told of what, and words it."""

from collections.abc import Sequence

from windvigil.advice import advice_for
from windvigil.contract.events import Event
from windvigil.terminal import printable
from windvigil.times import MINUTE, format_time
from windvigil_console.links import alarm_link, few, in_words
from windvigil_console.settings import Route, Settings
from windvigil_console.store import gateways, notifications
from windvigil_console.store.database import Transaction
from windvigil_console.store.notifications import Notification

SEVERITIES = ("critical", "warning", "info")
_MOST_IN_DIGEST = 25
_LONGEST_LINE = 600


def announce_event(tx: Transaction, routes: Sequence[Route], event: Event, now: float) -> None:
    keys = [
        route.key
        for route in routes
        if event.type in route.types and route.wants(event.site, event.kind, event.severity)
    ]
    urgent = event.type in ("raised", "escalated")
    headline = (event.severity if urgent else event.type).capitalize()
    lines = [event.text, f"Turbine {event.turbine} of site {event.site}, at {event.time}."]
    if event.verdict:
        lines.append(f"Verdict: {event.verdict}.")
    if event.note:
        lines.append(f"Note: {event.note}")
    if urgent:
        lines.append(advice_for(event.kind, event.component).urgency(event.severity))
    title = f"{headline}: {event.site} {event.turbine}, {in_words(event.alarm)}"
    severity = event.severity if urgent else "info"
    notifications.add(tx, keys, _worded(now, severity, title, lines, alarm_link(event)))


def announce_gateways(tx: Transaction, settings: Settings, now: float) -> None:
    """Once when a gateway has stayed out of service, and once when it is back."""
    down_before = now - settings.gateway_down_minutes * MINUTE
    heard_before = now - settings.gateway_silent_minutes * MINUTE
    for (health, heard), is_out in gateways.unnotified_changes(tx, down_before, heard_before):
        name = f"Gateway {health.gateway} of site {health.site}"
        if is_out:
            title = f"{name} is {'silent' if health.status == 'up' else health.status}"
            lines = [
                f"It was last heard at {format_time(heard)}.",
                f"No alarm can come from its turbines: {few(health.turbines, 20) or 'none'}.",
                *map(": ".join, list(health.problems.items())[:5]),
            ]
        else:
            title, lines = f"{name} is up again", ["Events that waited on it will follow."]
        message = _worded(now, "critical" if is_out else "info", title, lines, "/gateways")
        notifications.add(tx, _gateway_routes(settings, health.site), message)


def announce_feed(tx: Transaction, settings: Settings, problem: str | None, now: float) -> None:
    """While the console is cut off, it could tell nobody of an alarm."""
    if problem:
        title, line = "The console is not receiving", f"No alarm reaches it, because {problem}."
    else:
        title, line = "The console is receiving again", "Events that waited will follow."
    message = _worded(now, "critical" if problem else "info", title, [line], "/")
    notifications.add(tx, _gateway_routes(settings, None), message)


def digest(flood: Sequence[Notification], address: str) -> Notification:
    ranked = sorted(flood, key=lambda one: SEVERITIES.index(one.severity))
    lines = [f"{one.title}\n{address}{one.link}\n" for one in ranked[:_MOST_IN_DIGEST]]
    if len(flood) > _MOST_IN_DIGEST:
        lines.append(f"The console has the other {len(flood) - _MOST_IN_DIGEST:,}.")
    critical = sum(one.severity == "critical" for one in flood)
    title = f"windvigil: {len(flood):,} notifications, {critical:,} of them critical"
    last = flood[-1]
    return Notification(last.created, ranked[0].severity, title, "\n".join(lines), "/", last.number)


def _gateway_routes(settings: Settings, site: str | None) -> list[str]:
    return [route.key for route in settings.notify if route.wants(site, "gateway", "critical")]


def _worded(now: float, severity: str, title: str, lines: list[str], link: str) -> Notification:
    """A line break in a name must not start a header of an e-mail, or a line of its own."""
    body = "\n".join(printable(line[:_LONGEST_LINE]) for line in lines)
    return Notification(now, severity, printable(title), body, link)
