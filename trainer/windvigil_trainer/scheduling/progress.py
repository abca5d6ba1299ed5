"""A line on stderr for each turbine that ends. Lines, unlike a bar, read well in a log."""

import time

from windvigil.terminal import notice


class Progress:
    def __init__(self, doing: str, total: int) -> None:
        self._total, self._ended, self._worked = total, 0, 0
        self._began = time.monotonic()
        notice(f"{doing} {total:,} turbine{'s' * (total != 1)}")

    def resumed(self, turbine: str) -> None:
        self._began = self._began if self._worked else time.monotonic()
        self._say(turbine, "kept from an earlier run")

    def done(self, turbine: str) -> None:
        self._worked += 1
        each = (time.monotonic() - self._began) / self._worked
        minutes = round(each * (self._total - self._ended - 1) / 60)
        left = f"{minutes // 60} h {minutes % 60} min" if minutes >= 60 else f"{minutes} min"
        self._say(turbine, f"done, about {left} left" if minutes else "done")

    def failed(self, turbine: str) -> None:
        self._worked += 1
        self._say(turbine, "failed")

    def _say(self, turbine: str, what: str) -> None:
        self._ended += 1
        notice(f"[{self._ended}/{self._total}] {turbine} {what}")
