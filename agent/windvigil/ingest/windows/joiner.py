"""One turbine's 10-minute means, which come a few signals at a time, into whole rows."""

from collections import Counter
from collections.abc import Mapping, Set
from dataclasses import dataclass, field

from windvigil.core.rows import Row
from windvigil.ingest.windows.rules import SET_BACK_MS, SET_BACK_PROOF_MS, WINDOW_MS
from windvigil.ingest.windows.track import Fate
from windvigil.times import DAY


@dataclass(slots=True)
class Joiner:
    """A row leaves when it has every signal, or has waited long enough. No value is held over."""

    lateness_ms: int
    partial: dict[int, dict[str, float]] = field(default_factory=dict)  # Oldest arrival first.
    sent: list[int] = field(default_factory=list)  # The last two: one might have a wrong date.
    optional: set[str] = field(default_factory=set)  # Not needed, but waited for while they come.
    behind_since: int | None = None  # The first of a run of periods that are all far behind.

    def add(
        self, period: int, values: Mapping[str, float], wanted: Set[str], fates: Counter[Fate]
    ) -> list[Row]:
        self.optional |= values.keys() - wanted
        if period not in self.partial and self._is_past(period):
            if not self._was_set_back(period):
                fates[Fate.LATE] += len(values)
                return []
            self.sent = []
        self.behind_since = None
        self.partial.setdefault(period, {}).update(values)
        room = 2 + self.lateness_ms // WINDOW_MS
        rows = []
        while self.partial:
            oldest = next(iter(self.partial.values())).keys()
            if len(self.partial) <= room and not (oldest >= wanted and oldest >= self.optional):
                break
            rows.append(self._send_oldest())
        return rows

    def wait(self, quiet_ms: float) -> list[Row]:
        if quiet_ms < self.lateness_ms:
            return []
        return [self._send_oldest() for _ in range(len(self.partial))]

    @property
    def waiting(self) -> bool:
        return bool(self.partial)

    def _is_past(self, period: int) -> bool:
        return period in self.sent or (
            len(self.sent) == 2 and 0 < min(self.sent) - period < DAY * 1000
        )

    def _was_set_back(self, period: int) -> bool:
        if self.partial or max(self.sent) - period < SET_BACK_MS:
            return False  # While a row is being joined, it may be a redelivery.
        if self.behind_since is None or period < self.behind_since:
            self.behind_since = period
        return period - self.behind_since >= SET_BACK_PROOF_MS

    def _send_oldest(self) -> Row:
        period = next(iter(self.partial))
        self.sent = [*self.sent[-1:], period]
        values = self.partial.pop(period)
        self.optional &= values.keys()
        return Row(period // 1000, {name: mean for name, mean in values.items() if mean == mean})
