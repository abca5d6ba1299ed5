"""How well the console hears the broker. The collector writes this, and the pages read it."""

import time
from dataclasses import dataclass, field

from windvigil.gateway.logs import Counters


@dataclass(slots=True)
class Feed:
    problem: str | None = "it has not connected yet"  # Why no message is being stored.
    changed_at: float = field(default_factory=time.time)  # When a problem last began or ended.
    partial: str | None = None  # Why some of the broker's retained state may be missing.
    failing_routes: set[str] = field(default_factory=set)  # Of notifications.
    counters: Counters = field(default_factory=Counters)

    def report(self, problem: str | None) -> None:
        if bool(problem) != bool(self.problem):
            self.changed_at = time.time()
        self.problem = problem
