"""One turbine's samples into rows, whatever its clock does."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from windvigil.core.rows import Row
from windvigil.ingest.windows.rules import WINDOW_MS, WindowRules, window_of
from windvigil.ingest.windows.timeline import Timeline
from windvigil.ingest.windows.track import Fate

_MAX_TIMELINES = 8


@dataclass(slots=True)
class Sampler:
    """A sample far from the others may follow a gap, or have a wrong date. Only what comes next
    can tell, so it starts a timeline of its own. If the older timeline moves on, the newer one was
    a stray. If the newer one closes a window, it takes over. No wall clock is trusted.
    """

    lateness_ms: int
    timelines: list[Timeline] = field(default_factory=list)  # In the order in which they began.

    def add(
        self, time: int, values: Mapping[str, float], rules: WindowRules, fates: Counter[Fate]
    ) -> list[Row]:
        rows: list[Row] = []
        for timeline in self.timelines:
            if timeline.reaches(time, self.lateness_ms):
                if time > timeline.latest and self.timelines[-1] is not timeline:
                    self._drop_strays(timeline, fates)
                break
        else:
            timeline = self._begin(time, rows)
        if unused := timeline.add(time, values, rules):
            fates.update(unused)
        until = timeline.latest - self.lateness_ms
        if until >= timeline.floor + WINDOW_MS and (closed := timeline.close(until)):
            timeline.proven = True
            while self.timelines[0] is not timeline:
                older = self.timelines.pop(0)
                if older.proven or older.latest < time:
                    rows += older.close(math.inf)
                else:
                    fates[Fate.STRAY] += older.frames
            rows += closed
        return rows

    def end(self, time: int, signals: Iterable[str]) -> None:
        """The source has died, so its values hold no longer."""
        for timeline in self.timelines:
            timeline.end(time, signals)

    def wait(self, quiet_ms: float) -> list[Row]:
        """Nothing has come for this long. The source's clock is taken to have run on meanwhile."""
        rows = []
        for timeline in self.timelines:
            until = timeline.latest + quiet_ms - self.lateness_ms
            if timeline.proven and timeline.only_window_starts:
                until += WINDOW_MS  # These are 10-minute means already: no more of them is due.
            rows += timeline.close(until)
            if timeline.open_windows:
                break
        return rows

    @property
    def waiting(self) -> bool:
        return any(timeline.open_windows for timeline in self.timelines)

    def _drop_strays(self, moving: Timeline, fates: Counter[Fate]) -> None:
        """One signal with a wrong clock, which happened to come first, must not mute the rest."""
        while (newest := self.timelines[-1]) is not moving:
            if newest.signals_heard() > moving.signals_heard():
                return
            fates[Fate.STRAY] += self.timelines.pop().frames

    def _begin(self, time: int, rows: list[Row]) -> Timeline:
        floor = window_of(time - self.lateness_ms)
        timeline = Timeline(began=floor, floor=floor, latest=time)
        if earlier := [one for one in self.timelines if one.latest < time]:
            tracks = max(earlier, key=lambda one: one.latest).tracks
            timeline.tracks = {signal: track.carried_over() for signal, track in tracks.items()}
        if len(self.timelines) == _MAX_TIMELINES:
            rows += self.timelines.pop(0).close(math.inf)
        self.timelines.append(timeline)
        return timeline
