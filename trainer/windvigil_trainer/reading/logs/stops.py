"""Status logs: when each turbine was stopped, and why."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import polars as pl

from windvigil.terminal import notice
from windvigil_trainer.reading.columns.column_map import DateOrder
from windvigil_trainer.reading.columns.headers import key
from windvigil_trainer.reading.logs.kinds import STATUS_LOG
from windvigil_trainer.reading.logs.log_table import LogTable, open_logs
from windvigil_trainer.reading.notices import Notices, counted, listed
from windvigil_trainer.reading.options import ReadOptions
from windvigil_trainer.reading.timing import TimeColumn, agreed_order

_STOPPED = {"stop", "stopped", "fault", "alarm", "error", "maintenance", "service", "downtime"}


class Stop(NamedTuple):
    turbine: str
    start: int
    end: int
    reason: str


def read_status_log(
    paths: Iterable[str | Path],
    options: ReadOptions | None = None,
    tell: Callable[[str], None] = notice,
) -> list[Stop]:
    """Stops by turbine and time; they may overlap. `tell` gets the notices.

    With a status column, as Greenbyte has, the status says what is a stop. Without one, every row
    that has an end is: a Vestas controller gives a reset time only to alarms and pauses.
    """
    notices = Notices()
    logs = list(open_logs(paths, STATUS_LOG, options or ReadOptions(), notices))
    times = [(log.time_column("start"), log.time_column("end")) for log in logs]
    order = agreed_order(column for pair in times for column in pair)
    stops: set[Stop] = set()
    for log, (starts, ends) in zip(logs, times, strict=True):
        stops.update(_stops(log, starts, ends, order, notices))
    for line in notices.lines():
        tell(line)
    return sorted(stops)


def _stops(
    log: LogTable, starts: TimeColumn, ends: TimeColumn, order: DateOrder | None, notices: Notices
) -> Iterator[Stop]:
    # EDP gives the start an offset and the end none, though one clock wrote both.
    offsets = pl.col("offset_seconds").fill_null(starts.stamps["offset_seconds"])
    ends = replace(ends, stamps=ends.stamps.with_columns(offsets))
    began, ended = log.seconds(starts, order, blanks=False), log.seconds(ends, order, blanks=True)
    last = max((time for time in began + ended if time is not None), default=0)
    statuses, has_status = log.texts("status"), "status" in log.fields
    fields = log.turbines(), began, ended, statuses, log.texts("reason")
    found = unended = backwards = 0
    for turbine, start, end, status, reason in zip(*fields, strict=True):
        if start is None or not (key(status) in _STOPPED if has_status else end is not None):
            continue
        if end is not None and end < start:
            backwards += 1
            continue
        found, unended = found + 1, unended + (end is None)
        yield Stop(turbine, start, last if end is None else end, reason or status)
    label = log.table.label
    if unended:
        notices.add(label, f"{counted(unended, 'stop')} without an end ran to the end of the log.")
    if backwards:
        notices.add(label, f"left out {counted(backwards, 'stop')} with the end before the start.")
    if began and not found:
        seen = f" Its statuses are {listed(sorted(set(statuses)))}." if has_status else ""
        notices.add(label, f"no row is a stop.{seen}")
