"""Which alarms stand on a turbine. Each is raised once and cleared once."""

from typing import Any, NamedTuple

from windvigil.contract.events import Event, EventType, Kind, Severity, alarm_name, make_event
from windvigil.core.state import StandingAlarm


class Origin(NamedTuple):
    site: str
    turbine: str
    bundle: str | None


class Alarms:
    """Changes the standing alarms during one step, and collects the events that say so.

    The core's stages each pass over the whole batch. They set `position` to the index of the
    row at hand, so that the events leave in the same order however the rows were batched.
    """

    __slots__ = ("_events", "_origin", "position", "standing")

    def __init__(self, origin: Origin, standing: dict[str, StandingAlarm]) -> None:
        self.standing = standing
        self.position = 0
        self._origin = origin
        self._events: list[tuple[int, Event]] = []

    def events(self) -> list[Event]:
        self._events.sort(key=lambda placed: placed[0])
        return [event for _, event in self._events]

    def raise_alarm(
        self,
        kind: Kind,
        monitor: str,
        *,
        time: int,
        since: int,
        rule: str,
        component: str | None = None,
        severity: Severity = "warning",
        **fields: Any,
    ) -> None:
        """Does nothing if that alarm stands already."""
        name = alarm_name(kind, monitor)
        if name not in self.standing:
            alarm = StandingAlarm(kind, monitor, component, severity, since, rule)
            self.standing[name] = alarm
            self._announce("raised", alarm, time, rule, fields)

    def escalate(self, name: str, *, time: int, rule: str, **fields: Any) -> None:
        alarm = self.standing[name]
        alarm.severity = "critical"
        self._announce("escalated", alarm, time, rule, fields)

    def clear(self, name: str, *, time: int, rule: str | None = None, **fields: Any) -> None:
        """Does nothing unless that alarm stands. `rule` defaults to the one that raised it."""
        if (alarm := self.standing.pop(name, None)) is not None:
            self._announce("cleared", alarm, time, rule or alarm.rule, fields)

    def _announce(
        self, change: EventType, alarm: StandingAlarm, time: int, rule: str, fields: dict[str, Any]
    ) -> None:
        event = make_event(
            type=change,
            kind=alarm.kind,
            severity=alarm.severity,
            site=self._origin.site,
            turbine=self._origin.turbine,
            bundle=self._origin.bundle,
            component=alarm.component,
            monitor=alarm.monitor,
            time=time,
            since=alarm.since,
            rule=rule,
            **fields,
        )
        self._events.append((self.position, event))


def in_words(name: str) -> str:
    """`generator_bearing_2_temp` as `Generator bearing 2 temperature`."""
    words = ("temperature" if word == "temp" else word for word in name.split("_"))
    return " ".join(words).capitalize()
