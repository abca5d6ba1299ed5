"""Waits on several links at once."""

import contextlib
import select
import socket
import time
from collections.abc import Sequence

from windvigil.mqtt.link import Link
from windvigil.mqtt.packets import BufferedSocket


class Poller:
    def __init__(self) -> None:
        self._bell, self._rope = socket.socketpair()
        self._bell.setblocking(False)
        self._rope.setblocking(False)

    def wake(self) -> None:
        """Safe from any thread, and from a signal handler."""
        with contextlib.suppress(OSError):
            self._rope.send(b"!")

    def poll(self, links: Sequence[Link], until: float) -> None:
        """Moves each link's bytes. Returns at the first activity, or at `until` (monotonic)."""
        for link in links:
            until = min(until, link.maintain() or until)
        readers = {link.socket: link for link in links if link.socket and link.wants_to_read}
        writers = {link.socket: link for link in links if link.socket and link.socket.unsent()}
        seconds = max(until - time.monotonic(), 0.0)
        sources: list[socket.socket | BufferedSocket] = [self._bell, *readers]
        readable, writable, _ = select.select(sources, list(writers), [], seconds)
        for ready in readable:
            if isinstance(ready, socket.socket):
                ready.recv(4096)
            else:
                readers[ready].read()
        for drained in writable:
            writers[drained].flush()
