"""What the agent tells the operating system: its state, and what memory it can spare."""

import contextlib
import ctypes
import os
import socket
import time


class Supervisor:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        for_us = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._interval = int(microseconds) / 4e6 if microseconds.isdigit() and for_us else None
        self.feed_at: float | None = None
        self._status = ""

    def ready(self) -> None:
        """The loop runs. Brokers may be down: waiting for them is the agent's job."""
        self._send("READY=1")

    def progress(self) -> None:
        """Called by the loop itself, so that a loop that hangs starves the watchdog."""
        if self._interval and time.monotonic() >= (self.feed_at or 0.0):
            self.feed_at = time.monotonic() + self._interval
            self._send("WATCHDOG=1")

    def status(self, text: str) -> None:
        if text != self._status:
            self._status = text
            self._send("STATUS=" + " ".join(text.split()))

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def _send(self, line: str) -> None:
        if self._address:
            with (
                contextlib.suppress(OSError),
                socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as to,
            ):
                to.sendto(line.encode(errors="replace"), socket.MSG_DONTWAIT, self._address)


_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)


def release_free_memory() -> None:
    if _trim:
        _trim(0)
