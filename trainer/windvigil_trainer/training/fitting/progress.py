"""A sign of life from a fit that takes long, and none from one that does not."""

import time

from windvigil.terminal import notice

QUIET_SECONDS = 10.0


class Progress:
    def __init__(self, unit: str, total: int) -> None:
        self._unit, self._total = unit, total
        self._last_told = time.monotonic()

    def reach(self, number: int) -> None:
        if time.monotonic() - self._last_told >= QUIET_SECONDS:
            self._last_told = time.monotonic()
            notice(f"  {self._unit} {number} of {self._total}")
