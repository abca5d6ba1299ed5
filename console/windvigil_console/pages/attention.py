"""The fleet page's list of what needs attention, worst first."""

from collections import defaultdict
from typing import NamedTuple
from urllib.parse import urlencode

from windvigil.advice import advice_for
from windvigil.contract.events import Event
from windvigil_console.links import alarm_link, few, in_words, path
from windvigil_console.overview import PART_KINDS, Fleet, GatewayView, TurbineView

# A gateway that is out hides every alarm of its site, so only a critical one comes before it.
_CRITICAL, _GATEWAY_OUT, _WARNING, _UNSEEN, _WATCH, _NOTICE = range(6)


class Item(NamedTuple):
    rank: int
    level: str
    site: str
    title: str
    text: str
    link: str
    since: int | str | None = None
    advice: str | None = None
    event: Event | None = None


def needing_attention(fleet: Fleet) -> list[Item]:
    items = [_of_alarm(one.event) for one in fleet.alarms]
    items += [item for gateway in fleet.gateways if (item := _of_gateway(gateway))]
    stale = defaultdict(list)
    for turbine in fleet.turbines:
        items += _of_parts(turbine)
        told_already = turbine.gateway and turbine.gateway.status != "up"
        if turbine.stale and not told_already and not turbine.is_silent:
            stale[turbine.site, turbine.stale].append(turbine.name)
    for (site, why), names in stale.items():
        link = path("turbines", site, names[0])
        items.append(Item(_UNSEEN, "stale", site, few(names), f"{why}.", link))
    return sorted(items, key=lambda item: item.rank)


def _of_alarm(event: Event) -> Item:
    of_a_part = event.kind in PART_KINDS
    if event.severity == "critical":
        rank, level = _CRITICAL, "critical"
    elif of_a_part:
        rank, level = _WARNING, "warning"
    else:
        rank, level = _NOTICE if event.kind == "model" else _UNSEEN, event.kind
    subject = in_words(event.component if of_a_part and event.component else event.alarm)
    advice = advice_for(event.kind, event.component).urgency(event.severity)
    title, link = f"{event.turbine} · {subject}", alarm_link(event)
    return Item(rank, level, event.site, title, event.text, link, event.since, advice, event)


def _of_gateway(view: GatewayView) -> Item | None:
    health = view.health
    title, link = f"Gateway {health.gateway}", f"/gateways?{urlencode({'site': health.site})}"
    if view.status in ("down", "silent", "degraded"):
        text = f"No alarm can come from {few(health.turbines) or 'it'}."
        return Item(_GATEWAY_OUT, view.status, health.site, title, text, link, view.heard)
    if health.problems:
        text = "; ".join(map(": ".join, health.problems.items()))
        return Item(_UNSEEN, "problem", health.site, title, text, link)
    return None


def _of_parts(view: TurbineView) -> list[Item]:
    """What the summary says, where no event says it."""
    link, items = path("turbines", view.site, view.name), []
    for name, part in view.parts.items():
        title, level = f"{view.name} · {in_words(name)}", view.shown(part)
        if name in view.unexplained:
            rank = _CRITICAL if level == "critical" else _WARNING
            text = "Its summary tells of an alarm, whose event has not reached the console."
            items.append(Item(rank, level, view.site, title, text, link))
        elif level == "watch":
            text = "It is drifting towards its limit. This is not an alarm."
            items.append(Item(_WATCH, level, view.site, title, text, link))
    blind = [in_words(name) for name, part in view.parts.items() if view.shown(part) == "blind"]
    if blind and not any(event.kind in ("sensor", "data") for event in view.alarms):
        text = "It cannot be scored just now, so a fault would go unseen."
        items.append(Item(_UNSEEN, "blind", view.site, f"{view.name} · {few(blind)}", text, link))
    return items
