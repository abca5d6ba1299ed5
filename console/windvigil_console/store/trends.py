"""Each monitor's values over time: one point a summary while recent, and one a day after that."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from windvigil.times import DAY
from windvigil_console.payloads import LEVELS, Report
from windvigil_console.store.database import Database, Transaction

_MOST_SISTERS = 12
_IN_PERIOD = "turbine_id = :id AND time >= :start AND time < :end"


class Point(NamedTuple):
    """A row of `points` or of `days`."""

    turbine_id: int
    time: int
    monitor: str
    measured: float | None
    expected: float | None
    residual: float | None
    limit: float | None
    drift: float | None
    drift_limit: float | None
    level: str
    rows_scored: int


VALUES = Point._fields[3:9]


class SisterPoint(NamedTuple):
    time: int
    monitor: str
    residual: float | None
    drift: float | None


def points_of(turbine_id: int, time: int, report: Report) -> list[Point]:
    return [
        Point(
            turbine_id,
            time,
            name,
            one.measured,
            one.expected,
            one.residual if one.rows_scored else None,  # Or it would date from an earlier summary.
            one.limit,
            one.drift,
            one.drift_limit,
            one.judged(),
            one.rows_scored,
        )
        for name, one in report.monitors.items()
    ]


def read(tx: Transaction, site: str, turbine: str, start: int, end: int) -> list[Point]:
    """In order of time."""
    sql = "SELECT id FROM turbines WHERE site = :site AND turbine = :turbine"
    if (found := tx.first(sql, site=site, turbine=turbine)) is None:
        return []
    rows = tx.all(
        f"SELECT * FROM days WHERE {_IN_PERIOD} UNION ALL "
        f"SELECT * FROM points WHERE {_IN_PERIOD} ORDER BY time, monitor",
        id=found.id,
        start=start,
        end=end,
    )
    return [Point(*row) for row in rows]


def read_sisters(
    tx: Transaction, site: str, turbine: str, start: int, end: int, daily: bool
) -> dict[str, list[SisterPoint]]:
    """The turbines of its site that are nearest to it by name, which mostly stand nearest too."""
    sql = "SELECT turbine, id FROM turbines WHERE site = :site AND removed_by IS NULL"
    others = sorted(tuple(row) for row in tx.all(sql, site=site) if row.turbine != turbine)
    middle = sum(name < turbine for name, _ in others)
    first = max(min(middle - _MOST_SISTERS // 2, len(others) - _MOST_SISTERS), 0)
    step = DAY if daily else 1
    sql = " UNION ALL ".join(
        f"SELECT time / {step} * {step} AS moment, monitor, AVG(residual), AVG(drift) "
        f"FROM {table} WHERE {_IN_PERIOD} GROUP BY 1, 2"
        for table in ("days", "points")
    )
    return {
        name: [
            SisterPoint(*row) for row in tx.all(f"{sql} ORDER BY 1", id=key, start=start, end=end)
        ]
        for name, key in others[first : first + _MOST_SISTERS]
    }


def by_day(points: Iterable[Point]) -> list[Point]:
    """Means over the rows that were scored, and the day's worst level."""
    days: dict[tuple[int, str], list[Point]] = defaultdict(list)
    for point in points:
        days[point.time - point.time % DAY, point.monitor].append(point)
    return [
        own[0]._replace(
            time=day,
            level=max((point.level for point in own), key=LEVELS.index),
            rows_scored=sum(point.rows_scored for point in own),
            **{name: _mean(own, name) for name in VALUES},  # type: ignore[arg-type]
        )
        for (day, _), own in sorted(days.items())
    ]


def _mean(points: Sequence[Point], name: str) -> float | None:
    known = [(value, p.rows_scored) for p in points if (value := getattr(p, name)) is not None]
    if weight := sum(rows for _, rows in known):
        return float(round(sum(value * rows for value, rows in known) / weight, 3))
    return known[-1][0] if known else None


def thin(database: Database, detail_days: int, now: int) -> None:
    """Counts back from each turbine's latest summary, so replayed history keeps its detail too."""
    with database.reading() as tx:
        turbines = tx.all("SELECT id, time FROM turbines")
    for turbine_id, latest in turbines:
        end = (min(latest, now) // DAY - detail_days) * DAY
        with database.writing() as tx:  # One each, so that the collector is never held up.
            period = {"id": turbine_id, "start": 0, "end": end}
            if not (old := tx.all(f"SELECT * FROM points WHERE {_IN_PERIOD}", **period)):
                continue
            period["start"] = min(row.time for row in old) // DAY * DAY
            # A late summary joins the day that it belongs to.
            thinned = tx.all(f"SELECT * FROM days WHERE {_IN_PERIOD}", **period)
            for table in ("days", "points"):
                tx.run(f"DELETE FROM {table} WHERE {_IN_PERIOD}", **period)
            tx.insert_new("days", by_day(Point(*row) for row in (*thinned, *old)))
