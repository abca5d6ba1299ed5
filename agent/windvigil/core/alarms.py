"""Which alarms stand on a turbine, and the events that say so."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

from windvigil.contract.events import Event, Kind, Severity, alarm_name, make_event
from windvigil.core.life_cycle import TRANSITIONS, Cause, Level
from windvigil.times import parse_time


class Origin(NamedTuple):
    site: str
    turbine: str
    bundle: str | None


@dataclass(slots=True)
class StandingAlarm:
    kind: Kind
    monitor: str
    component: str | None
    severity: Severity
    since: int
    rule: str

    @property
    def level(self) -> Level:
        return Level.CRITICAL if self.severity == "critical" else Level.WARNING

    @classmethod
    def of(cls, last: Event) -> Self:
        since = parse_time(last.since)
        return cls(last.kind, last.monitor, last.component, last.severity, since, last.rule)


class Alarms:
    """Takes a turbine's alarms through their life cycle, and collects the events.

    The core's stages each pass over a whole batch. They set `position` to the index of the row
    at hand, so that the events leave in the same order however the rows were batched.
    """

    __slots__ = ("_events", "_later", "_origin", "position", "standing")

    def __init__(self, origin: Origin, standing: dict[str, StandingAlarm]) -> None:
        self.standing = standing
        self.position = 0
        self._origin = origin
        self._events: list[tuple[int, Event]] = []
        self._later: list[tuple[int, Callable[[], None]]] = []

    @classmethod
    def after(cls, origin: Origin, last_events: Iterable[Event]) -> Self:
        """For the alarms of which a gateway stores only the last event."""
        standing = (event for event in last_events if event.type != "cleared")
        return cls(origin, {event.alarm: StandingAlarm.of(event) for event in standing})

    def later(self, move: Callable[..., None], *args: Any, **fields: Any) -> None:
        """For an alarm that two stages move: their moves take effect in the order of the rows."""
        self._later.append((self.position, partial(move, *args, **fields)))

    def events(self) -> list[Event]:
        self._later.sort(key=lambda placed: placed[0])
        for position, move in self._later:
            self.position = position
            move()
        self._later.clear()
        self._events.sort(key=lambda placed: placed[0])
        return [event for _, event in self._events]

    def level(self, name: str) -> Level:
        alarm = self.standing.get(name)
        return alarm.level if alarm else Level.NONE

    def raise_alarm(
        self,
        kind: Kind,
        monitor: str,
        *,
        since: int,
        rule: str,
        component: str | None = None,
        severe: bool = False,
        **fields: Any,
    ) -> None:
        name = alarm_name(kind, monitor)
        new = StandingAlarm(kind, monitor, component, "warning", since, rule)
        cause = Cause.SEVERE_VIOLATION if severe else Cause.VIOLATION
        self._move(name, self.standing.get(name, new), cause, fields | {"rule": rule})

    def change(self, name: str, why: Cause, **fields: Any) -> None:
        """Does nothing unless that alarm stands. `rule` defaults to the one that raised it."""
        if alarm := self.standing.get(name):
            self._move(name, alarm, why, {"rule": alarm.rule} | fields)

    def clear(self, name: str, **fields: Any) -> None:
        self.change(name, Cause.END, **fields)

    def _move(self, name: str, alarm: StandingAlarm, why: Cause, fields: dict[str, Any]) -> None:
        level, change = TRANSITIONS.get((self.level(name), why), (Level.NONE, None))
        if change is None:
            return
        if level is Level.NONE:
            del self.standing[name]
        else:
            severity: Severity = "critical" if level is Level.CRITICAL else "warning"
            self.standing[name] = alarm = replace(alarm, severity=severity)
        event = make_event(
            type=change,
            kind=alarm.kind,
            severity=alarm.severity,
            component=alarm.component,
            monitor=alarm.monitor,
            since=alarm.since,
            **self._origin._asdict(),
            **fields,
        )
        self._events.append((self.position, event))


def in_words(name: str) -> str:
    """`generator_bearing_2_temp` as `Generator bearing 2 temperature`."""
    words = ("temperature" if word == "temp" else word for word in name.split("_"))
    return " ".join(words).capitalize()
