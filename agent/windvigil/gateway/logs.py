"""Logging that a flood of bad input cannot turn into a flood of lines."""

import logging
import os
import time
from collections import Counter
from collections.abc import Sequence

from windvigil.terminal import printable

log = logging.getLogger(__name__)

_QUIET_SECONDS = 60.0
_LONGEST_LINE = 500
_SYSLOG_PRIORITY = {"DEBUG": 7, "INFO": 6, "WARNING": 4, "ERROR": 3, "CRITICAL": 2}


class _Formatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        text = printable(record.message[:_LONGEST_LINE])
        if "JOURNAL_STREAM" in os.environ:  # The journal adds the time, and reads the priority.
            return f"<{_SYSLOG_PRIORITY[record.levelname]}>{text}"
        moment = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        return f"{moment} {record.levelname.lower()}: {text}"


def start_logging(level: str) -> None:
    logging.raiseExceptions = False  # The log may be on the very disk that is full.
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logger = logging.getLogger("windvigil")
    logger.handlers = [handler]
    logger.setLevel(level.upper())


def name_a_few(names: Sequence[str]) -> str:
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return ", ".join(name[:100] for name in names[:3]) + more


class Counters:
    """Names come from the program and never from input, so there are few of them."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter(messages=0, rows=0, events=0)
        self._quiet_until: dict[str, float] = {}

    def fault(self, name: str, detail: str, count: int = 1) -> None:
        """Counts it, and logs each kind at most once a minute."""
        self.counts[name] += count
        if self._may_log(name):
            log.warning("%s (%d so far): %s", name, self.counts[name], detail)

    def bug(self, place: str) -> None:
        """Call it while handling an exception that the agent can outlive."""
        self.counts["internal_error"] += 1
        if self._may_log("internal_error"):
            log.exception("internal_error (%d so far) in %s", self.counts["internal_error"], place)

    def _may_log(self, name: str) -> bool:
        now = time.monotonic()
        if now < self._quiet_until.get(name, 0.0):
            return False
        self._quiet_until[name] = now + _QUIET_SECONDS
        return True


class Problems:
    """Conditions that last. Each is logged when it begins or changes, and when it ends."""

    def __init__(self) -> None:
        self.standing: dict[str, str] = {}

    def report(self, name: str, text: str | None) -> None:
        if text is None and name in self.standing:
            del self.standing[name]
            log.info("The %s problem is over.", name)
        elif text is not None and self.standing.get(name) != text:
            self.standing[name] = text
            log.warning("%s: %s", name, text)
