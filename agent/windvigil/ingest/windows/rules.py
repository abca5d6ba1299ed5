"""What makes a 10-minute mean out of samples."""

from typing import NamedTuple

from windvigil.times import ROW_SECONDS

WINDOW_MS = ROW_SECONDS * 1000

# Rows that come closer together than this are samples, whatever the config says.
SHORTEST_ROW_STEP_MS = WINDOW_MS - 60_000

# Values this far behind the latest are late at first. If they go on advancing for so long, with
# none on time between them, the sender's clock was set back.
SET_BACK_MS = 6 * WINDOW_MS
SET_BACK_PROOF_MS = 2 * WINDOW_MS

# The mean of two status codes is no status, so a row takes the last one instead.
CODED_SIGNALS = frozenset({"status"})


def window_of(time: int) -> int:
    return time - time % WINDOW_MS


class WindowRules(NamedTuple):
    # One window: 10-minute means then come out as they went in, and no gap is papered over.
    hold_seconds: float = ROW_SECONDS
    min_coverage: float = 0.5
    lateness_seconds: float = 60

    @property
    def hold_ms(self) -> int:
        return round(min(self.hold_seconds, 1e10) * 1000)

    @property
    def needed_ms(self) -> int:
        return max(1, round(self.min_coverage * WINDOW_MS))

    @property
    def lateness_ms(self) -> int:
        return round(self.lateness_seconds * 1000)
