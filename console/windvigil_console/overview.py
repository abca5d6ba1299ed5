"""The fleet's condition, judged from the latest state alone. What is unknown is never `ok`."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

from windvigil.advice import BY_COMPONENT
from windvigil.contract.events import Event
from windvigil.contract.health import Health
from windvigil.fleet.snapshot import Gateway
from windvigil.times import HOUR, MINUTE, parse_time
from windvigil_console.feed import Feed
from windvigil_console.links import few
from windvigil_console.payloads import LEVELS, Report
from windvigil_console.settings import Settings
from windvigil_console.store import events, gateways, orders, turbines
from windvigil_console.store.database import Transaction

GATEWAY_STATUSES = ("down", "silent", "degraded", "unknown", "up")
TURBINE_LEVELS = ("critical", "warning", "stale", "watch", "blind", "muted", "ok")
PART_KINDS = ("component", "blade")
_STALE_FOR_CERTAIN = 26  # Hours. No gateway waits longer than a day between summaries.
# A failing part first; then what blinds the watch over one.
_KINDS = (*PART_KINDS, "risk", "sensor", "data", "model")


@dataclass(slots=True)
class GatewayView:
    health: Health
    heard: int
    status: str  # One of GATEWAY_STATUSES.
    waiting: list[orders.Stored] = field(default_factory=list)


@dataclass(slots=True)
class Part:
    level: str = "ok"  # One of LEVELS, as last reported.
    alarm: Event | None = None
    muted: bool = False


@dataclass(slots=True)
class TurbineView:
    site: str
    name: str
    report: Report | None = None
    gateway: GatewayView | None = None
    alarms: list[Event] = field(default_factory=list)  # Those that stand, worst first.
    parts: dict[str, Part] = field(default_factory=dict)
    mutes: list[gateways.Mute] = field(default_factory=list)  # In force, or still to come.
    stale: str | None = None  # Why what is shown may no longer hold.

    def shown(self, part: Part) -> str:
        """One of TURBINE_LEVELS. An alarm is never hidden by what else is wrong."""
        if part.level in ("warning", "critical"):
            return part.level
        return "stale" if self.stale else "muted" if part.muted else part.level

    def shown_for(self, name: str) -> str:
        """The same for one monitor. Events are newer than the summary."""
        assert self.report is not None
        monitor = self.report.monitors[name]
        part = self.parts[monitor.component]
        if part.alarm and part.alarm.monitor == name:
            return part.alarm.severity
        return self.shown(replace(part, level=min(monitor.judged(), part.level, key=LEVELS.index)))

    @property
    def level(self) -> str:
        shown = map(self.shown, self.parts.values() or [Part()])
        return min(shown, key=TURBINE_LEVELS.index)

    @property
    def is_silent(self) -> bool:
        return any(event.kind == "data" and event.rule == "silence" for event in self.alarms)

    @property
    def notices(self) -> list[Event]:
        return [event for event in self.alarms if event.kind not in PART_KINDS]

    @property
    def unexplained(self) -> list[str]:
        """The components whose summary tells of an alarm for which no event has come."""
        alarmed = {n: p for n, p in self.parts.items() if p.level in ("warning", "critical")}
        return [name for name, part in alarmed.items() if part.alarm is None]


@dataclass(slots=True)
class Fleet:
    """Each list has the worst first."""

    turbines: list[TurbineView]
    gateways: list[GatewayView]
    alarms: list[events.Stored]
    behind: list[str]  # The gateways that list more alarms in their health than have come.

    @property
    def components(self) -> list[str]:
        names = {name for turbine in self.turbines for name in turbine.parts}
        return [name for name in BY_COMPONENT if name in names] + sorted(names - {*BY_COMPONENT})


def doubts(feed: Feed, fleet: Fleet | None = None) -> list[str]:
    """Why an alarm may stand that is not shown. Empty when there is no known reason."""
    found = [f"The console is not receiving, because {feed.problem}."] if feed.problem else []
    if feed.partial and not feed.problem:
        found.append(feed.partial)
    if fleet is None:
        return found
    if lacking := [one.name for one in fleet.turbines if one.unexplained]:
        found.append(f"Summaries tell of alarms whose events have not come: {few(lacking)}.")
    if fleet.behind:
        found.append(f"Gateways list alarms that have not come: {few(fleet.behind)}.")
    if not fleet.gateways and not feed.problem:
        found.append("No gateway has reported.")
    return found


def assess(
    tx: Transaction,
    settings: Settings,
    feed: Feed,
    now: int,
    site: str | None = None,
    turbine: str | None = None,
) -> Fleet:
    views: dict[tuple[str, str], TurbineView] = {}

    def view(site: str, name: str) -> TurbineView:
        if (site, name) not in views:
            views[site, name] = TurbineView(site, name)
        return views[site, name]

    every_gateway = assess_gateways(tx, settings, feed, now, site)
    for gateway in every_gateway:  # The best comes last, and so speaks for a shared turbine.
        health, mutes = gateway.health, gateways.mutes_of(gateway.health)
        for name in (name for name in health.turbines if turbine in (None, name)):
            one = view(health.site, name)
            one.gateway = gateway
            one.mutes = sorted(mute for mute in mutes if mute.turbine == name and mute.end > now)
    for report in turbines.latest(tx, site, turbine):
        view(report.site, report.turbine).report = report
    alarms = [
        one
        for one in events.standing(tx)
        if site in (None, one.event.site) and turbine in (None, one.event.turbine)
    ]
    alarms.sort(key=lambda one: alarm_rank(one.event))
    for event, *_ in alarms:
        view(event.site, event.turbine).alarms.append(event)
    for one in views.values():
        _judge_parts(tx, one, now)
        one.stale = _why_stale(one, settings, feed, now)
    behind = _behind(tx, every_gateway) if turbine is None else []
    return Fleet(sorted(views.values(), key=_turbine_rank), every_gateway, alarms, behind)


def _behind(tx: Transaction, views: list[GatewayView]) -> list[str]:
    come, behind = events.count_alarms(tx), []
    for health in (view.health for view in views):
        gateway = Gateway(health.site, health.gateway, health)
        if inventory := gateway.inventory:
            have = sum(come.get((health.site, name), 0) for name in gateway.turbines())
            if have < sum(inventory.alarms.values()):
                behind.append(health.gateway)
    return behind


def assess_gateways(
    tx: Transaction, settings: Settings, feed: Feed, now: int, site: str | None = None
) -> list[GatewayView]:
    waiting = defaultdict(list)
    for order in orders.pending(tx):
        waiting[order.site, order.gateway].append(order)
    views = []
    for health, heard in gateways.latest(tx, site):
        status: str = health.status
        if status != "down" and feed.problem:
            status = "unknown"
        elif status != "down" and now - heard >= settings.gateway_silent_minutes * MINUTE:
            status = "silent"
        views.append(GatewayView(health, heard, status, waiting[health.site, health.gateway]))
    return sorted(views, key=_gateway_rank)


def alarm_rank(event: Event) -> tuple[object, ...]:
    urgency = (event.severity != "critical", _KINDS.index(event.kind), event.type == "acknowledged")
    return *urgency, event.since, event.site, event.turbine, event.alarm


def _gateway_rank(view: GatewayView) -> tuple[object, ...]:
    health, status = view.health, GATEWAY_STATUSES.index(view.status)
    return status, not health.problems, -health.outbox_depth, health.site, health.gateway


def _turbine_rank(view: TurbineView) -> tuple[object, ...]:
    return TURBINE_LEVELS.index(view.level), not view.alarms, view.site, view.name


def _judge_parts(tx: Transaction, view: TurbineView, now: int) -> None:
    for monitor in view.report.monitors.values() if view.report else ():
        part = view.parts.setdefault(monitor.component, Part())
        part.level = max(part.level, monitor.judged(), key=LEVELS.index)
    for event in reversed(view.alarms):
        if event.kind in PART_KINDS:
            part = view.parts.setdefault(event.component or event.kind, Part())
            part.level, part.alarm = max(part.level, event.severity, key=LEVELS.index), event
    if view.report and (unexplained := view.unexplained):
        # An alarm that has cleared stays in the latest summary until the next one comes.
        for event, *_ in events.last_of_each(tx, view.site, view.name):
            ended = event.type == "cleared" and event.time >= view.report.time
            if ended and event.kind in PART_KINDS and event.component in unexplained:
                view.parts[event.component].level = "ok"
    for mute in view.mutes:
        for name, part in view.parts.items():
            part.muted |= mute.start <= now and mute.component in ("", name)


def _why_stale(view: TurbineView, settings: Settings, feed: Feed, now: int) -> str | None:
    if feed.problem:
        return "The console is not receiving"
    if view.gateway is None:
        return "No gateway reports that it scores this turbine"
    if view.gateway.status != "up":
        return f"Gateway {view.gateway.health.gateway} is {view.gateway.status}"
    if view.is_silent:
        return "No data reaches the gateway"
    if view.report is None:
        return "No summary has come yet"
    # One summary may go astray.
    hours = settings.stale_hours or min(2 * view.report.hours_to_next() + 1, _STALE_FOR_CERTAIN)
    if (age := now - parse_time(view.report.time)) > hours * HOUR:
        return f"The latest data is more than {hours:g} hours old"
    if -age > _STALE_FOR_CERTAIN * HOUR:
        return "The latest data is dated in the future"
    return None
