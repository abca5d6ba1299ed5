"""Each gateway's latest health."""

import contextlib
from typing import NamedTuple

from windvigil.contract.health import Health
from windvigil.times import parse_time
from windvigil_console.payloads import check_name
from windvigil_console.store import turbines
from windvigil_console.store.database import Transaction

_OF_GATEWAY = "site = :site AND gateway = :gateway"


class Stored(NamedTuple):
    health: Health
    heard: int  # When it last showed a sign of life.


class Mute(NamedTuple):
    turbine: str
    component: str  # "" for the whole turbine.
    start: int
    end: int


def mutes_of(health: Health) -> set[Mute]:
    listed, found = health.extensions.get("fleet", {}).get("mutes"), set()
    for mute in listed if isinstance(listed, list) else []:
        with contextlib.suppress(AttributeError, KeyError, TypeError, ValueError):
            start = parse_time(mute["from"]) if mute["from"] else 0
            names = map(check_name, (mute["turbine"], mute["component"] or ""))
            found.add(Mute(next(names), next(names), start, parse_time(mute["until"])))
    return found


def record(tx: Transaction, health: Health, retained: bool, now: int) -> None:
    place = {"site": health.site, "gateway": health.gateway}
    row = tx.first(f"SELECT * FROM gateways WHERE {_OF_GATEWAY}", **place)
    last = Health.model_validate_json(row.payload) if row else None
    # A retained message may be of any age, and only its own date tells.
    heard = min(parse_time(health.time), now) if retained and health.time else now
    if last and health.time is None and health.status == "down":
        # A will's other fields date from when the gateway connected.
        health = last.model_copy(update={"status": "down", "problems": health.problems})
        heard = row.heard
    if health == last and (retained or health.status == "down"):
        return
    if retained and last and health.status != "down" and health.time == last.time:
        return  # We have had this one, and perhaps a will since.
    tx.run(
        "INSERT INTO gateways VALUES (:site, :gateway, :status, :heard, :changed, 0, :payload, "
        "NULL) ON CONFLICT (site, gateway) DO UPDATE SET status = excluded.status, removed_by = "
        "NULL, heard = excluded.heard, changed = excluded.changed, payload = excluded.payload",
        **place,
        status=health.status,
        heard=heard,
        changed=row.changed if row and (row.status == "up") == (health.status == "up") else now,
        payload=health.model_dump_json(),
    )
    before, after = mutes_of(last) if last else set(), mutes_of(health)
    for mute in before - after:
        turbines.end_mute(tx, health.site, mute.turbine, mute.component, heard)
    for mute in after - before:
        mark = turbines.Mark("mute", mute.component, mute.start or heard, mute.end)
        turbines.add_mark(tx, health.site, mute.turbine, mark)


def latest(tx: Transaction, site: str | None = None) -> list[Stored]:
    where = "" if site is None else " AND site = :site"
    rows = tx.all(f"SELECT payload, heard FROM gateways WHERE removed_by IS NULL{where}", site=site)
    return [Stored(Health.model_validate_json(row.payload), row.heard) for row in rows]


def remove(tx: Transaction, site: str, gateway: str, who: str) -> None:
    """Takes it off the pages until it reports again."""
    sql = f"UPDATE gateways SET removed_by = :who WHERE {_OF_GATEWAY}"
    tx.run(sql, site=site, gateway=gateway, who=who)


def unnotified_changes(
    tx: Transaction, down_before: float, heard_before: float
) -> list[tuple[Stored, bool]]:
    """Those that went out of service or came back since the last call, and which of the two."""
    rows = tx.all(
        "SELECT * FROM gateways WHERE removed_by IS NULL AND ("
        "notified = 0 AND (status <> 'up' AND changed <= :down OR heard <= :heard) OR "
        "notified = 1 AND status = 'up' AND heard > :heard)",
        down=int(down_before),
        heard=int(heard_before),
    )
    for row in rows:
        sql = f"UPDATE gateways SET notified = 1 - notified WHERE {_OF_GATEWAY}"
        tx.run(sql, site=row.site, gateway=row.gateway)
    return [
        (Stored(Health.model_validate_json(row.payload), row.heard), not row.notified)
        for row in rows
    ]
