"""Every event, and the last one of each alarm."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from windvigil.contract.events import Event
from windvigil.times import DAY, parse_time
from windvigil_console.store.database import Transaction

ON_EVENT_TOPIC, ON_ALARM_TOPIC = 1, 2
# These endings are no recovery, and are dated by a person or a wall clock, not by a sample.
ENDINGS_BY_DECREE = ("replaced", "bundle", "removed", "not_served", "state_lost")
_OF_ALARM = "site = :site AND turbine = :turbine AND alarm = :alarm"


class Stored(NamedTuple):
    event: Event
    payload: str  # As on the wire, with any fields that a later release has added.
    received: int
    number: int = 0


class Filter(NamedTuple):
    site: str | None = None
    turbine: str | None = None
    kind: str | None = None
    severity: str | None = None
    start: int | None = None
    end: int | None = None


def record(tx: Transaction, new: Stored, topic: int, retained: bool) -> bool:
    """Returns whether it is news: never seen before, and now its alarm's state.

    Each event comes on two topics, and any of them may come again. Its first arrival on each topic
    may set the state, so the state ends right even if a retained copy overtakes the backlog.
    """
    event = new.event
    place = {"site": event.site, "turbine": event.turbine, "alarm": event.alarm}
    known = tx.first(
        "SELECT number, topics FROM events WHERE site = :site AND turbine = :turbine AND id = :id",
        **place,
        id=event.id,
    )
    if known and known.topics & topic:
        return False
    if known:
        tx.run("UPDATE events SET topics = 3 WHERE number = :number", number=known.number)
    else:
        tx.run(
            "INSERT INTO events (site, turbine, id, alarm, since, time, kind, severity, received, "
            "topics, payload) VALUES (:site, :turbine, :id, :alarm, :since, :time, :kind, "
            ":severity, :received, :topics, :payload)",
            **place,
            **event.model_dump(include={"id", "kind", "severity"}),
            since=parse_time(event.since),
            time=parse_time(event.time),
            received=new.received,
            topics=topic,
            payload=new.payload,
        )
    last = tx.first(f"SELECT payload, received FROM alarms WHERE {_OF_ALARM}", **place)
    gateways_word = topic == ON_ALARM_TOPIC and not retained
    if last and not gateways_word and _is_older(event, _stored(last)):
        return False
    tx.run(
        "INSERT INTO alarms VALUES (:site, :turbine, :alarm, :standing, :received, :payload) "
        "ON CONFLICT (site, turbine, alarm) DO UPDATE SET standing = excluded.standing, "
        "received = excluded.received, payload = excluded.payload",
        **place,
        standing=int(event.type != "cleared"),
        received=new.received,
        payload=new.payload,
    )
    return not known


def _is_older(event: Event, stored: Stored) -> bool:
    last = stored.event
    if event.type == "cleared":
        return event.since < last.since and event.time < last.time
    decreed = last.type == "cleared" and last.rule in ENDINGS_BY_DECREE
    misdated = parse_time(last.time) > stored.received + DAY
    return event.time < last.time and event.since <= last.since and not (decreed or misdated)


def standing(tx: Transaction) -> list[Stored]:
    return [_stored(row) for row in tx.all("SELECT * FROM alarms WHERE standing = 1")]


def count_alarms(tx: Transaction) -> dict[tuple[str, str], int]:
    """By site and turbine, with those that have ended."""
    rows = tx.all("SELECT site, turbine, COUNT(*) FROM alarms GROUP BY site, turbine")
    return {(site, turbine): count for site, turbine, count in rows}


def last_of_each(tx: Transaction, site: str, turbine: str) -> list[Stored]:
    sql = "SELECT * FROM alarms WHERE site = :site AND turbine = :turbine"
    return [_stored(row) for row in tx.all(sql, site=site, turbine=turbine)]


def history(tx: Transaction, site: str, turbine: str, alarm: str, since: int) -> list[Stored]:
    """Of one alarm, from its raising on."""
    rows = tx.all(
        f"SELECT * FROM events WHERE {_OF_ALARM} AND since = :since ORDER BY time, number",
        site=site,
        turbine=turbine,
        alarm=alarm,
        since=since,
    )
    return sorted(map(_stored, rows), key=lambda one: one.event.type != "raised")


def find(tx: Transaction, wanted: Filter, most: int, before: int | None = None) -> list[Stored]:
    """The latest to arrive come first. `before` is the `number` at which the last page ended."""
    tests = {"start": "time >= :start", "end": "time < :end", "before": "number < :before"}
    given = wanted._asdict() | {"before": before}
    given = {name: value for name, value in given.items() if value is not None}
    where = " AND ".join(tests.get(name, f"{name} = :{name}") for name in given) or "1 = 1"
    sql = f"SELECT * FROM events WHERE {where} ORDER BY number DESC LIMIT :most"
    rows: Sequence[Any] = tx.all(sql, **given, most=most)
    return [_stored(row)._replace(number=row.number) for row in rows]


def _stored(row: Any) -> Stored:
    return Stored(Event.model_validate_json(row.payload), row.payload, row.received)
