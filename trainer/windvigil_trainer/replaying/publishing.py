"""One message for each row, in order of time."""

import heapq
import json
import math
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import polars as pl

from windvigil.contract.topics import row_topic
from windvigil.core.rows import Row
from windvigil.errors import WindvigilError
from windvigil.mqtt.client import BlockingClient
from windvigil.mqtt.settings import BrokerSettings
from windvigil.terminal import notice
from windvigil.times import format_time
from windvigil_trainer.replaying.pace import AgentPace, AgentStalled, FixedPace


class Replayed(NamedTuple):
    rows: int
    seconds: float
    agents: list[str]  # As site/gateway: those that confirmed having scored every row.


def interleave(frames: Mapping[str, pl.DataFrame]) -> Iterator[tuple[str, Row]]:
    """Each frame is sorted by `time`, in seconds, and its other columns are signals."""
    streams = (_rows(turbine, frame) for turbine, frame in frames.items())
    return heapq.merge(*streams, key=lambda pair: pair[1].time)


def _rows(turbine: str, frame: pl.DataFrame) -> Iterator[tuple[str, Row]]:
    for values in frame.drop("turbine", strict=False).iter_rows(named=True, buffer_size=32):
        moment = values.pop("time")
        yield turbine, Row(moment, {name: v for name, v in values.items() if v is not None})


def replay(
    rows: Iterable[tuple[str, Row]],
    broker: BrokerSettings,
    *,
    rate: float | None = None,
    total: int | None = None,
) -> Replayed:
    """Without a `rate`, keeps pace with the agents and returns when they have scored it all.

    With a `total`, shows progress.
    """
    started = shown_at = time.monotonic()
    sent = last_time = 0
    with BlockingClient(broker, "replay") as client:
        pace = FixedPace(rate) if rate else AgentPace(client)
        try:
            for turbine, row in rows:
                pace.wait_to_send(sent)
                values = {name: v for name, v in row.values.items() if math.isfinite(v)}
                message = {"time": format_time(row.time), **values}
                client.publish(row_topic(turbine), json.dumps(message, separators=(",", ":")))
                sent, last_time = sent + 1, row.time
                if total and time.monotonic() - shown_at > (2 if sys.stderr.isatty() else 10):
                    shown_at = time.monotonic()
                    notice(f"{sent:,} of {total:,} rows, at {format_time(row.time)}")
            agents = pace.finish(sent)
        except AgentStalled as stalled:
            raise WindvigilError(
                f"{stalled} It has {sent:,} rows or will find them queued. Once it runs again, "
                f"carry on with --from {format_time(last_time)}; or set --rate to go on regardless."
            ) from None
    return Replayed(sent, time.monotonic() - started, agents)
