"""Messages that wait to be sent. A route is named by its key."""

from collections.abc import Iterable
from typing import NamedTuple

from windvigil_console.store.database import Transaction


class Notification(NamedTuple):
    created: float
    severity: str  # "critical", "warning", or "info" for good news.
    title: str
    body: str
    link: str  # A path, since the console's address may change before it is sent.
    number: int = 0


def add(tx: Transaction, routes: Iterable[str], notification: Notification) -> None:
    for route in sorted(set(routes)):
        tx.run(
            "INSERT INTO notifications (route, created, severity, title, body, link) "
            "VALUES (:route, :created, :severity, :title, :body, :link)",
            route=route,
            **notification._asdict(),
        )


def waiting(tx: Transaction, route: str) -> list[Notification]:
    columns = ", ".join(Notification._fields)
    sql = f"SELECT {columns} FROM notifications WHERE route = :route ORDER BY number"
    return [Notification(*row) for row in tx.all(sql, route=route)]


def count(tx: Transaction) -> int:
    return int(tx.first("SELECT COUNT(*) FROM notifications")[0])


def remove_through(tx: Transaction, route: str, number: int) -> None:
    sql = "DELETE FROM notifications WHERE route = :route AND number <= :number"
    tx.run(sql, route=route, number=number)


def routes(tx: Transaction) -> set[str]:
    return {row.route for row in tx.all("SELECT DISTINCT route FROM notifications")}


def move(tx: Transaction, route: str, to: str) -> None:
    tx.run("UPDATE notifications SET route = :to WHERE route = :route", route=route, to=to)
