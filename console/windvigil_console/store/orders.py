"""Orders and their answers: the console's own, with who gave them, and those seen on the broker."""

import json
from typing import Any, NamedTuple

from windvigil.contract.orders import Order, Result
from windvigil_console.payloads import check_name
from windvigil_console.store.database import Transaction

_OF_ORDER = "site = :site AND gateway = :gateway AND id = :id"


class Stored(NamedTuple):
    site: str
    gateway: str
    id: str
    order: Order
    created: int
    who: str | None = None
    envelope: str | None = None
    status: str = "pending"  # Then "done" or "refused"; or "gone", if it left without an answer.
    answer: str | None = None


def record(tx: Transaction, one: Stored) -> None:
    turbine = getattr(one.order.action, "turbine", None)
    tx.run(
        "INSERT INTO orders VALUES (:site, :gateway, :id, :turbine, :sequence, :payload, "
        ":envelope, :who, :created, 'pending', NULL) ON CONFLICT (site, gateway, id) "
        "DO UPDATE SET status = 'pending' WHERE orders.status = 'gone'",
        **one._asdict(),
        turbine=turbine and check_name(turbine),
        sequence=one.order.sequence,
        payload=one.order.model_dump_json(),
    )


def record_result(tx: Transaction, site: str, gateway: str, result: Result) -> None:
    if result.status != "receiving":
        tx.run(
            f"UPDATE orders SET status = :status, answer = :answer WHERE {_OF_ORDER} "
            "AND status <> 'done'",  # A repeat that comes very late is refused as a replay.
            site=site,
            gateway=gateway,
            id=check_name(result.order),
            status=result.status,
            answer=json.dumps(result.text),
        )


def record_gone(tx: Transaction, **place: str) -> None:
    """Of one order, or else of all. Our own stay pending, since they are sent again."""
    which = f" AND {_OF_ORDER}" if place else ""
    sql = f"UPDATE orders SET status = 'gone' WHERE status = 'pending' AND envelope IS NULL{which}"
    tx.run(sql, **place)


def pending(tx: Transaction) -> list[Stored]:
    rows = tx.all("SELECT * FROM orders WHERE status = 'pending' ORDER BY sequence")
    return [_stored(row) for row in rows]


def latest(tx: Transaction, most: int, **place: str | None) -> list[Stored]:
    """`place` may hold a site, a gateway and a turbine."""
    given = {name: value for name, value in place.items() if value is not None}
    where = " AND ".join(f"{name} = :{name}" for name in given) or "1 = 1"
    sql = f"SELECT * FROM orders WHERE {where} ORDER BY created DESC, sequence DESC LIMIT :most"
    return [_stored(row) for row in tx.all(sql, **given, most=most)]


def _stored(row: Any) -> Stored:
    order, answer = Order.model_validate_json(row.payload), row.answer and json.loads(row.answer)
    return Stored(
        row.site, row.gateway, row.id, order, row.created, row.who, row.envelope, row.status, answer
    )
