"""From findings to events. It touches no disk, socket or clock."""

from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel

from windvigil.bundle.blade_spec import BladeSpec
from windvigil.contract.events import Event, EventType, Kind, alarm_name, make_event
from windvigil.gateway.blade.scoring_process import Finding
from windvigil.gateway.blade.spool import Blade
from windvigil.times import parse_time

COMPONENT = "blade"


class Tally(BaseModel):
    """What is stored of one blade between records."""

    baseline: str = ""  # A run counts against one baseline only.
    run: int = 0
    violating: bool = False
    since: int = 0
    scored: int = 0
    refused: int = 0
    last_time: int | None = None
    last_statistic: float | None = None


class BladeAlarms:
    """One blade's three alarms: damage, a spoiled record, and no record being scored."""

    def __init__(
        self, site: str, blade: Blade, bundle_id: str | None, last_events: Iterable[Event]
    ) -> None:
        self._site, self._blade, self._bundle_id = site, blade, bundle_id
        self._standing = {event.alarm: event for event in last_events if event.type != "cleared"}
        self.events: list[Event] = []

    def on_record(
        self, spec: BladeSpec, tally: Tally, finding: Finding, time: int, identity: str
    ) -> None:
        """Updates the tally. A refused record neither adds to a run nor breaks it."""
        standing = self._standing.get(alarm_name("blade", self._blade.name))
        if standing and not tally.scored and time < parse_time(standing.since):
            return  # The state was lost, so old records come again. They show no recovery.
        common: dict[str, Any] = {"time": time, "cause": identity}
        if finding.statistic is None:
            tally.refused += 1
            self._raise("sensor", rule=finding.rule, since=time, text=finding.text, **common)
            return
        self._clear("sensor", text="Vibration records are sound again", **common)
        violating = finding.statistic > spec.threshold
        baseline = f"{spec.parts()[0]} {spec.threshold}"
        if (violating, baseline) != (tally.violating, tally.baseline):
            tally.violating, tally.baseline, tally.run, tally.since = violating, baseline, 0, time
        tally.run += 1
        tally.scored += 1
        tally.last_time, tally.last_statistic = time, finding.statistic
        if tally.run < spec.consecutive:
            return
        common |= {"consecutive": tally.run, "measured": finding.statistic, "limit": spec.threshold}
        run = f"{tally.run} records in a row" if tally.run > 1 else "the last record"
        if violating:
            text = (
                f"Vibration of {spec.name} is unlike its healthy baseline in {run} "
                f"({finding.statistic:.3g} against a threshold of {spec.threshold:.3g})"
            )
            self._raise("blade", rule="consecutive", since=tally.since, text=text, **common)
        else:
            text = f"Vibration of {spec.name} is like its healthy baseline in {run}"
            self._clear("blade", text=text, **common)

    def on_blind(self, rule: str, why: str, time: int) -> None:
        text = f"Vibration of {self._blade.name} is not being scored: {why}"
        self._raise("data", rule=rule, time=time, since=time, text=text)

    def on_arrival(self, time: int, identity: str) -> None:
        self._clear("data", time=time, cause=identity, text="Vibration records are being scored")

    def on_removal(self, time: int) -> None:
        text = f"The bundle no longer has a baseline for {self._blade.name}"
        for kind in ("blade", "sensor", "data"):
            self._clear(kind, rule="removed", time=time, text=text)

    def _raise(self, kind: Kind, **fields: Any) -> None:
        if alarm_name(kind, self._blade.name) not in self._standing:
            self._add("raised", kind, fields)

    def _clear(self, kind: Kind, **fields: Any) -> None:
        last = self._standing.get(alarm_name(kind, self._blade.name))
        if last and last.component == COMPONENT:
            self._add(
                "cleared", kind, {"rule": last.rule, "since": parse_time(last.since)} | fields
            )

    def _add(self, change: EventType, kind: Kind, fields: dict[str, Any]) -> None:
        turbine, name = self._blade
        fields |= {"site": self._site, "component": COMPONENT, "bundle": self._bundle_id}
        self.events.append(
            make_event(type=change, kind=kind, turbine=turbine, monitor=name, **fields)
        )
