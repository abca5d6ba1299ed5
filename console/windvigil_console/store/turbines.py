"""Each turbine's latest summary, and the mutes and changes of bundle that its charts mark."""

from collections.abc import Sequence
from typing import NamedTuple

from windvigil.times import DAY, parse_time
from windvigil_console.payloads import Report
from windvigil_console.store import trends
from windvigil_console.store.database import Transaction

_OF_TURBINE = "site = :site AND turbine = :turbine"


class Mark(NamedTuple):
    kind: str  # "mute" or "bundle"
    subject: str  # The muted component ("" for all of them), or the new bundle's id.
    time: int
    until: int | None


class _Latest(NamedTuple):
    """A row of `turbines`."""

    id: int
    site: str
    turbine: str
    time: int
    bundle: str
    payload: str
    removed_by: str | None


def record(tx: Transaction, summaries: Sequence[tuple[Report, str]], now: int) -> None:
    """Takes each summary with its text. A repeat changes nothing."""
    if not summaries:
        return
    rows = tx.all(
        "SELECT * FROM turbines WHERE site IN :sites AND turbine IN :turbines",
        sites=list({report.site for report, _ in summaries}),
        turbines=list({report.turbine for report, _ in summaries}),
    )
    known = {(row.site, row.turbine): _Latest(*row) for row in rows}
    points, changed = [], {}
    for report, payload in summaries:
        time, place = parse_time(report.time), (report.site, report.turbine)
        new = _Latest(0, *place, time, report.bundle, payload, None)
        if (last := known.get(place)) is None:
            inserted = tx.first(
                "INSERT INTO turbines (site, turbine, time, bundle, payload) "
                "VALUES (:site, :turbine, :time, :bundle, :payload) RETURNING id",
                **new._asdict(),
            )
            last = known[place] = new._replace(id=inserted.id)
        elif last.payload == payload:
            continue
        elif time >= last.time or last.time > now + DAY:  # A wrong clock must not pin it.
            known[place] = changed[place] = new._replace(id=last.id)
            if last.removed_by:
                sql = f"UPDATE alarms SET standing = 1 WHERE {_OF_TURBINE} AND standing = 2"
                tx.run(sql, site=report.site, turbine=report.turbine)
            if report.bundle != last.bundle:
                add_mark(tx, *place, Mark("bundle", report.bundle, time, None))
        points += trends.points_of(last.id, time, report)
    tx.insert_new(
        "turbines",
        list(changed.values()),
        "(id) DO UPDATE SET time = excluded.time, bundle = excluded.bundle, "
        "payload = excluded.payload, removed_by = NULL",
    )
    tx.insert_new("points", points)


def latest(tx: Transaction, site: str | None = None, turbine: str | None = None) -> list[Report]:
    where = "" if site is None else " AND site = :site"
    where += "" if turbine is None else " AND turbine = :turbine"
    sql = f"SELECT payload FROM turbines WHERE removed_by IS NULL{where}"
    return [Report.model_validate_json(text) for (text,) in tx.all(sql, site=site, turbine=turbine)]


def sites(tx: Transaction) -> list[str]:
    rows = tx.all(
        "SELECT site FROM turbines WHERE removed_by IS NULL UNION SELECT site FROM gateways "
        "WHERE removed_by IS NULL UNION SELECT site FROM alarms WHERE standing = 1"
    )
    return sorted(row.site for row in rows)


def hide(tx: Transaction, site: str, turbine: str, who: str) -> None:
    """Takes its summary off the pages until it reports again. Its history stays."""
    sql = f"UPDATE turbines SET removed_by = :who WHERE {_OF_TURBINE}"
    tx.run(sql, site=site, turbine=turbine, who=who)


def remove(tx: Transaction, site: str, turbine: str, who: str) -> None:
    """With its standing alarms, which no gateway is left to clear. They return with it."""
    hide(tx, site, turbine, who)
    sql = f"UPDATE alarms SET standing = 2 WHERE {_OF_TURBINE} AND standing = 1"
    tx.run(sql, site=site, turbine=turbine)


def add_mark(tx: Transaction, site: str, turbine: str, mark: Mark) -> None:
    tx.run(
        "INSERT INTO marks (site, turbine, kind, subject, time, until) "
        "VALUES (:site, :turbine, :kind, :subject, :time, :until)",
        site=site,
        turbine=turbine,
        **mark._asdict(),
    )


def end_mute(tx: Transaction, site: str, turbine: str, component: str, now: int) -> None:
    tx.run(
        f"UPDATE marks SET until = :now WHERE {_OF_TURBINE} AND kind = 'mute' "
        "AND subject = :component AND until > :now",
        site=site,
        turbine=turbine,
        component=component,
        now=now,
    )


def marks(tx: Transaction, site: str, turbine: str) -> list[Mark]:
    rows = tx.all(
        f"SELECT kind, subject, time, until FROM marks WHERE {_OF_TURBINE} "
        "AND (until IS NULL OR until > time) ORDER BY time",
        site=site,
        turbine=turbine,
    )
    return [Mark(*row) for row in rows]


def latest_time(tx: Transaction, site: str, turbine: str) -> int | None:
    row = tx.first(f"SELECT time FROM turbines WHERE {_OF_TURBINE}", site=site, turbine=turbine)
    return int(row.time) if row else None
