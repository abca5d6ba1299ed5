"""Fetches a push's chunks, which wait on the broker as retained messages.

The gateway subscribes only to those it lacks, on a connection of their own: they never queue in
front of a command, and a reconnect costs at most the chunk that was cut off.
"""

import contextlib
import time
from collections.abc import Callable

from pydantic import ValidationError

from windvigil.contract.order_topics import Channels
from windvigil.contract.orders import MOST_CHUNK_BYTES, Levels, Result, Upload
from windvigil.gateway.config import Config
from windvigil.gateway.orders.chunk_file import ChunkFile
from windvigil.gateway.orders.refusal import Refusal
from windvigil.mqtt.connecting import Message
from windvigil.mqtt.limits import MOST_SUBSCRIPTIONS
from windvigil.mqtt.link import Link, Session
from windvigil.mqtt.poller import Poller

_MOST_FRUITLESS_ROUNDS = 2
_POLL_SECONDS = 0.25
_QUIET_SECONDS, _QUIET_WITHOUT_MARK_SECONDS = 0.5, 20.0
_PROGRESS_SECONDS = 2.0


class Download:
    def __init__(
        self, config: Config, order_id: str, chunks: ChunkFile, pause: Callable[[], None]
    ) -> None:
        self._channels = Channels(config.site, config.gateway)
        self._order_id, self._chunks, self._pause = order_id, chunks, pause
        self._wanted: dict[str, int] = {}
        self._filters: list[str] = []  # The link reads this at each connect.
        self._levels: list[Levels] = []  # The upload's mark says where its chunks are.
        self._damaged: set[int] = set()
        self._report_at = 0.0
        self._poller = Poller()
        session = Session(
            f"{config.client_id('upstream')}-fetch",
            MOST_CHUNK_BYTES,
            optional_filters=self._filters,
            persistent=False,
        )
        self._link = Link(config.upstream, session, self._poller.wake)

    def run(self) -> None:
        """Waits for a dead link for as long as `pause` does not raise."""
        fruitless = 0
        try:
            if self._chunks.missing:
                self._round(until=lambda: bool(self._levels))
            levels: list[Levels] = self._levels or [8, 9]
            while before := len(self._chunks.missing):
                self._link.renew()
                self._wanted = {
                    self._channels.chunk(self._order_id, index, levels[0]): index
                    for index in sorted(self._chunks.missing)[:MOST_SUBSCRIPTIONS]
                }
                self._round(until=lambda: not self._wanted)
                fruitless = fruitless + 1 if len(self._chunks.missing) == before else 0
                if fruitless == _MOST_FRUITLESS_ROUNDS:
                    raise self._refusal()
                levels = levels[::-1] if fruitless else levels
        finally:
            self._link.close()

    def _round(self, until: Callable[[], bool]) -> None:
        """Ends early when the broker has no more to send."""
        # MQTT marks no end to retained messages, but this one is asked for last.
        mark, marked_on = self._channels.upload(self._order_id), None
        link, active_at = self._link, time.monotonic()
        while not until():
            self._pause()
            self._filters[:] = [*self._wanted, mark]
            deadline = time.monotonic() + _POLL_SECONDS
            self._poller.poll([link], deadline)
            now = time.monotonic()
            if now < deadline or link.has_deliveries or not link.subscribed:
                active_at = now  # Part of a chunk counts too: the link may be very slow.
            for message, receipt, *_ in link.take():
                if message.topic == mark:
                    marked_on = link.connections
                    with contextlib.suppress(ValidationError):
                        self._levels = Upload.model_validate_json(message.payload).levels
                self._take(message)
                link.acknowledge([receipt])
            link.take_confirmed()
            marked = marked_on == link.connections
            if now - active_at > (_QUIET_SECONDS if marked else _QUIET_WITHOUT_MARK_SECONDS):
                return

    def _take(self, message: Message) -> None:
        if (index := self._wanted.get(message.topic)) is None or not message.payload:
            return
        if not self._chunks.add(index, message.payload):
            self._damaged.add(index)
            return
        del self._wanted[message.topic]
        if self._link.connected and (
            time.monotonic() >= self._report_at or not self._chunks.missing
        ):
            self._report_at = time.monotonic() + _PROGRESS_SECONDS
            progress = Result(
                order=self._order_id,
                action="push",
                status="receiving",
                text="The bundle is arriving.",
                received=self._chunks.received,
            )
            self._link.publish(
                Message(self._channels.result(), progress.model_dump_json().encode())
            )
            self._link.flush()

    def _refusal(self) -> Refusal:
        if damaged := self._damaged & self._chunks.missing:
            return Refusal("hash", f"Chunk {min(damaged)} does not match its signed hash.")
        return Refusal(
            "missing_chunk",
            f"Chunk {min(self._chunks.missing)} is missing from the broker. Check its ACL, or "
            "push with a --chunk-kb below its message size limit.",
        )
