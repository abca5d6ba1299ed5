"""An invented fleet: its messages, and a database that holds its history."""

import random
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from windvigil.contract.events import EventType, make_event
from windvigil.contract.health import Health
from windvigil.contract.summary import Summary
from windvigil.contract.topics import event_topic, health_topic, summary_topic
from windvigil.mqtt.connecting import Message
from windvigil.times import DAY, HOUR, format_time
from windvigil_console.collect.intake import Intake
from windvigil_console.feed import Feed
from windvigil_console.settings import Settings
from windvigil_console.store import trends
from windvigil_console.store.database import Database

TURBINES = [(f"site-{number // 50:02}", f"T{number:04}") for number in range(1000)]
PERIOD = 3 * HOUR  # Between the summaries of a quiet turbine with ten monitors.
_BUNDLE = "51c0e9a27d3b8f04"
_MONITORS = {
    "gearbox": ("gearbox_bearing", "gearbox_oil"),
    "generator": ("generator_bearing", "generator_bearing_2", "stator"),
    "main_bearing": ("main_bearing", "main_bearing_2"),
    "transformer": ("transformer",),
    "hydraulic_group": ("hydraulic_oil",),
    "converter": ("converter",),
}


def summary(site: str, turbine: str, time: int) -> Message:
    chance = random.Random(f"{turbine} {time}")

    def near(value: float) -> float:
        return round(chance.gauss(value, 0.3), 2)

    usual = {"unit": "°C", "limit": 6.0, "drift_limit": 2.0, "level": "ok", "alarm": None}
    counts = {"rows_scored": 15, "share_scored": 0.833, "not_scored": {"idle": 3}}
    monitors = {
        name: {"component": component, **usual, **counts}
        | {"measured": near(60), "expected": near(60), "residual": near(0), "drift": near(0)}
        for component, names in _MONITORS.items()
        for name in names
    }
    payload = Summary.model_validate(
        {"site": site, "turbine": turbine, "bundle": _BUNDLE, "time": format_time(time)}
        | {"rows": 18, "rows_missing": 0, "monitors": monitors}
    )
    return Message(summary_topic(site, turbine), payload.model_dump_json().encode())


def write_history(path: Path, days: int, now: int) -> None:
    """Each turbine has had an alarm a month, and one in fifty has one now.

    The first turbine's summaries are stored and thinned by the console's own code. Its rows are
    then copied to the others, which takes seconds where storing them all would take an hour.
    """
    with closing(Database(str(path))) as database:
        intake = Intake(database, [], Feed())
        times = range(now - days * DAY, now + 1, PERIOD)
        intake.store([summary(*TURBINES[0], time) for time in times], now)
        trends.thin(database, Settings().detail_days, now)
        intake.store([summary(*place, now) for place in TURBINES[1:]], now)
        intake.store([*_healths(now), *_events(days, now)], now)
        values = ", ".join(trends.Point._fields[1:]).replace(" limit", " residual_limit")
        for number in range(2, len(TURBINES) + 1):
            with database.writing() as tx:
                for table in ("days", "points"):
                    tx.run(
                        f"INSERT INTO {table} SELECT :id, {values} FROM {table} "
                        "WHERE turbine_id = 1 AND time < :now",
                        id=number,
                        now=now,
                    )


def _healths(now: int) -> Iterator[Message]:
    for site in sorted({site for site, _ in TURBINES}):
        names = [name for own, name in TURBINES if own == site]
        health = Health(
            status="up", site=site, gateway="gw", version="0", time=format_time(now), turbines=names
        )
        yield Message(health_topic(site, "gw"), health.model_dump_json().encode())


def _events(days: int, now: int) -> Iterator[Message]:
    names = [(component, name) for component, own in _MONITORS.items() for name in own]
    for number, (site, turbine) in enumerate(TURBINES):
        past = range(now - days * DAY + number % 30 * DAY, now - 2 * DAY, 30 * DAY)
        changes: list[tuple[EventType, int, int]] = []
        for since in past:
            changes += [("raised", since, since), ("cleared", since, since + DAY)]
        if number % 50 == 0:
            changes.append(("raised", now - HOUR, now - HOUR))
        for change, since, time in changes:
            component, monitor = names[since // (30 * DAY) % len(names)]
            event = make_event(
                type=change,
                kind="component",
                site=site,
                turbine=turbine,
                component=component,
                monitor=monitor,
                time=time,
                since=since,
                rule="drift",
                bundle=_BUNDLE,
                text="It is hotter than expected",
            )
            yield Message(event_topic(site, turbine), event.model_dump_json().encode())
