"""One turbine's samples into rows, whatever its clock does."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from windvigil.core.rows import Row
from windvigil.ingest.windows.rules import (
    SET_BACK_MS,
    SET_BACK_PROOF_MS,
    WINDOW_MS,
    WindowRules,
    window_of,
)
from windvigil.ingest.windows.timeline import Timeline
from windvigil.ingest.windows.track import Fate
from windvigil.times import DAY

_MAX_TIMELINES = 8
_MOST_HISTORY_MS = DAY * 1000  # Kept open, since a flush may go signal by signal.


@dataclass(slots=True)
class Sampler:
    """A sample far from the others may follow a gap, or have a wrong date. Only what comes next
    can tell, so it starts a timeline of its own. If the older timeline moves on, the newer one was
    a stray. If the newer one closes a window, it takes over. No wall clock is trusted.
    """

    lateness_ms: int
    timelines: list[Timeline] = field(default_factory=list)  # In the order in which they began.
    history: Timeline | None = None  # What a sender kept during an outage, and is flushing.
    behind_since: int | None = None  # The first of a run of samples that are all far behind.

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
        if time > timeline.latest - SET_BACK_MS:
            self.behind_since = None
        elif self._was_set_back(time):
            rows += [row for one in self.timelines for row in one.close(math.inf)]
            self.timelines, self.behind_since = [], None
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
            if self.history:
                return self._with_history(rows, timeline.floor)
        return rows

    def add_history(
        self, time: int, values: Mapping[str, float], rules: WindowRules, fates: Counter[Fate]
    ) -> list[Row]:
        """Its rows leave just before the next live one, which gives the flush time to finish."""
        rows: list[Row] = []
        if self.history and abs(time - self.history.latest) > _MOST_HISTORY_MS:
            rows = self._make_room(math.inf)
        start = window_of(time)
        history = self.history = self.history or Timeline(start, start, time)
        if start < history.floor and not history.proven:
            history.floor = start
        fates.update(history.add(time, values, rules))
        if history.latest - history.floor > _MOST_HISTORY_MS + WINDOW_MS:
            rows += self._make_room(history.latest - _MOST_HISTORY_MS)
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
        if self.history and (rows or quiet_ms >= self.lateness_ms):
            floors = (timeline.floor for timeline in self.timelines if timeline.open_windows)
            return self._with_history(rows, min(floors, default=math.inf))
        return rows

    @property
    def waiting(self) -> bool:
        return bool(self.history) or any(timeline.open_windows for timeline in self.timelines)

    def _was_set_back(self, time: int) -> bool:
        if self.behind_since is None or time < self.behind_since:
            self.behind_since = time
        elif time - self.behind_since > SET_BACK_PROOF_MS + WINDOW_MS + self.lateness_ms:
            self.behind_since = time  # Not a clock that runs, but the time of some last change.
        return time - self.behind_since >= SET_BACK_PROOF_MS

    def _make_room(self, until: float) -> list[Row]:
        before_outage = [row for one in self.timelines[:-1] for row in one.close(until)]
        return self._with_history(before_outage, until)

    def _with_history(self, rows: list[Row], until: float) -> list[Row]:
        """In order of time. Where an outage began or ended, live means come before history's."""
        assert self.history is not None
        joined = dict(self.history.close(until))
        self.history.proven |= bool(joined)
        if not self.history.open_windows:
            self.history = None
        for time, values in rows:
            joined[time] = joined.get(time, {}) | values
        return [Row(time, joined[time]) for time in sorted(joined)]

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
