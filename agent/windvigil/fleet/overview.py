"""Each gateway and each standing alarm, worst first."""

from typing import Any

from windvigil.contract.events import Event
from windvigil.contract.health import Health
from windvigil.fleet.snapshot import Gateway, Snapshot
from windvigil.terminal import print_table, printable

_STATUSES = ("down", "unknown", "degraded", "up")
# A failing part first; then what blinds the watch over one.
_KINDS = ("component", "blade", "risk", "sensor", "data", "model")


def describe_fleet(snapshot: Snapshot) -> dict[str, Any]:
    known = [gateway for gateway in snapshot.gateways.values() if gateway.health or gateway.orders]
    gateways = sorted((_describe_gateway(one, snapshot) for one in known), key=_gateway_rank)
    standing = [event for event in snapshot.alarms.values() if event.type != "cleared"]
    alarms = [event.model_dump() for event in sorted(standing, key=_alarm_rank)]
    gaps = snapshot.gaps
    return {"gateways": gateways, "alarms": alarms, "complete": not gaps, "gaps": gaps}


def _describe_gateway(gateway: Gateway, snapshot: Snapshot) -> dict[str, Any]:
    health, result = gateway.health, gateway.result
    said = health or Health(status="down", site=gateway.site, gateway=gateway.name, version="")
    mutes = gateway.reported("mutes")
    # A will has no time. The latest row that the gateway told of is within an hour of its end.
    summaries = (snapshot.summarized.get((gateway.site, turbine)) for turbine in said.turbines)
    last_row = max(filter(None, (said.last_row, *summaries)), default=None)
    return {
        "site": gateway.site,
        "gateway": gateway.name,
        "status": health.status if health else "unknown",
        "version": said.version or None,
        "bundle": said.bundle,
        "previous_bundle": gateway.reported("previous"),
        "last_seen": said.time or last_row,
        "last_row": last_row,
        "backlog": health.outbox_depth if health else None,
        "turbines": said.turbines,
        "problems": said.problems,
        "keys": gateway.reported("keys") or [],
        "mutes": [m for m in mutes if _is_in_force(m, said)] if isinstance(mutes, list) else [],
        "waiting": [order.action.type for order in gateway.waiting()],
        "last_result": result.model_dump() if result else None,
    }


def _is_in_force(mute: object, health: Health) -> bool:
    return isinstance(mute, dict) and str(mute.get("until")) > (health.last_row or "")


def _gateway_rank(line: dict[str, Any]) -> tuple[object, ...]:
    status = _STATUSES.index(line["status"])
    return status, not line["problems"], -(line["backlog"] or 0), line["site"], line["gateway"]


def _alarm_rank(event: Event) -> tuple[object, ...]:
    urgency = (event.severity != "critical", _KINDS.index(event.kind), event.type == "acknowledged")
    return *urgency, event.since, event.site, event.turbine, event.alarm


def print_fleet(fleet: dict[str, Any]) -> None:
    gateways, alarms = fleet["gateways"], fleet["alarms"]
    columns = ["site", "gateway", "status", "version", "bundle", "last_seen", "backlog"]
    print_table(
        [name.replace("_", " ") for name in columns],
        [[line[name] for name in columns] for line in gateways],
    )
    if remarks := [
        f"{line['site']}/{line['gateway']}: {text}" for line in gateways for text in _remarks(line)
    ]:
        print("", *map(printable, remarks), sep="\n")
    print()
    if not fleet["complete"]:
        print("This view is not complete: other alarms may stand.")
    if not alarms:
        if fleet["complete"]:
            print("No alarm stands.")
        return
    columns = ["severity", "site", "turbine", "alarm", "since"]
    print_table(
        [*columns, "ack", "text"],
        [
            [
                *(alarm[name] for name in columns),
                (alarm["verdict"] or "yes") if alarm["type"] == "acknowledged" else None,
                alarm["text"] + (f" [{alarm['note']}]" if alarm["note"] else ""),
            ]
            for alarm in alarms
        ],
    )


def _remarks(line: dict[str, Any]) -> list[str]:
    remarks = [f"{part}: {text}" for part, text in line["problems"].items()]
    if line["waiting"]:
        remarks.append(f"orders waiting: {', '.join(line['waiting'])}")
    if (result := line["last_result"]) and result["status"] == "refused":
        remarks.append(f"refused its last order: {result['text']}")
    for mute in line["mutes"]:
        name = f"{mute.get('turbine')} {mute.get('component') or ''}".strip()
        remarks.append(f"{name} is muted until {mute.get('until')}")
    return remarks
