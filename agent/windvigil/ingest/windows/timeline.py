"""One turbine's samples over a stretch of time that has no jump in it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from windvigil.core.rows import Row
from windvigil.ingest.windows.rules import WINDOW_MS, WindowRules, window_of
from windvigil.ingest.windows.track import Fate, Track
from windvigil.times import DAY

_SETTLE_EVERY = 64


@dataclass(slots=True)
class Timeline:
    began: int
    floor: int  # Every window that starts before it is closed.
    latest: int
    tracks: dict[str, Track] = field(default_factory=dict)
    open_windows: set[int] = field(default_factory=set)  # Those in which a sample fell.
    frames: int = 0
    proven: bool = False  # It has run long enough to close a window by its own samples.
    only_window_starts: bool = True

    def reaches(self, time: int, lateness_ms: int) -> bool:
        step = WINDOW_MS + lateness_ms
        return -(DAY * 1000 if self.proven else step) <= time - self.latest <= step

    def signals_heard(self) -> int:
        return sum(track.times[-1] >= self.began for track in self.tracks.values())

    def add(self, time: int, values: Mapping[str, float], rules: WindowRules) -> list[Fate]:
        fates = []
        tracks, is_late = self.tracks, time < self.floor
        for signal, value in values.items():
            track = tracks.get(signal)
            if track is None:
                tracks[signal] = Track(rules, [time], [value])
            elif time > track.times[-1]:
                track.rules = rules
                track.times.append(time)
                track.values.append(value)
            elif fate := track.insert(time, value):
                fates.append(fate)
        if is_late:
            # Its window is gone, but the newest value of a signal still holds from here on.
            fates += [Fate.LATE] * (len(values) - len(fates))
        else:
            offset = time % WINDOW_MS
            self.open_windows.add(time - offset)
            if offset:
                self.only_window_starts = False
        if time > self.latest:
            self.latest = time
        self.frames += 1
        if not self.frames % _SETTLE_EVERY:
            self.settle()
        return fates

    def end(self, time: int, signals: Iterable[str]) -> None:
        # A will is stamped when its sender connects, and nothing is known past the last window.
        time = min(max(time, self.latest + 1), window_of(self.latest) + WINDOW_MS)
        for signal in signals:
            if signal in self.tracks:
                self.tracks[signal].end(time)

    def settle(self) -> None:
        for signal, track in self.tracks.items():
            track.settle(signal, self.floor)

    def close(self, until: float) -> list[Row]:
        """Closes the windows that end at or before `until`."""
        rows = []
        while self.floor <= self.latest and self.floor + WINDOW_MS <= until:
            start = self.floor
            means = {name: track.close(name, start) for name, track in self.tracks.items()}
            self.floor += WINDOW_MS
            if start in self.open_windows:
                self.open_windows.remove(start)
                values = {name: mean for name, mean in means.items() if mean is not None}
                rows.append(Row(start // 1000, values))
        return rows
