"""Pairs events into episodes: from raised, through escalated, to cleared."""

from collections.abc import Iterable
from dataclasses import dataclass

from windvigil.contract.events import Event, Severity
from windvigil.times import parse_time


@dataclass(slots=True)
class Episode:
    raised: Event
    start: int
    escalated: int | None = None
    cleared: int | None = None

    @property
    def is_alarm(self) -> bool:
        return self.raised.kind == "component"

    @property
    def severity(self) -> Severity:
        return "warning" if self.escalated is None else "critical"

    def until(self, last_row: int) -> int:
        return last_row if self.cleared is None else self.cleared


def episodes_of(events: Iterable[Event]) -> list[Episode]:
    """`events` are one turbine's, in the order in which they happened."""
    episodes: list[Episode] = []
    standing: dict[str, Episode] = {}
    for event in events:
        time = parse_time(event.time)
        if event.type == "raised":
            # A gap is told when it is over, so what it covers begins at `since`.
            start = parse_time(event.since) if event.rule == "gap" else time
            standing[event.alarm] = Episode(event, start)
            episodes.append(standing[event.alarm])
        if (episode := standing.get(event.alarm)) is None:
            continue
        if event.type == "cleared":
            standing.pop(event.alarm).cleared = time
        elif event.severity == "critical" and episode.escalated is None:
            episode.escalated = time
    return episodes
