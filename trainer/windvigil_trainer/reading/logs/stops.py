"""Status logs: when each turbine was stopped, and why."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import polars as pl

from windvigil.errors import InputError
from windvigil.terminal import notice
from windvigil.times import DAY, HOUR, MINUTE
from windvigil_trainer.reading.columns.column_map import DateOrder, StatusLogColumns
from windvigil_trainer.reading.logs.changes import Change, read_changes, read_states, spells
from windvigil_trainer.reading.logs.kinds import CHANGE_LOG, STATUS_LOGS
from windvigil_trainer.reading.logs.log_table import LogTable, open_logs
from windvigil_trainer.reading.logs.states import State, state_in_words, stated_state
from windvigil_trainer.reading.notices import Notices, counted, listed, quoted
from windvigil_trainer.reading.options import ReadOptions
from windvigil_trainer.reading.timing import TimeColumn, agreed_order

_SECONDS_IN = {
    r"\b(s|secs?|seconds?)\b|秒": 1,
    r"\b(min|minutes?|minuten)\b|分": MINUTE,
    r"\b(h|hrs?|hours?|stunden)\b|小时": HOUR,
    r"\b(d|days?)\b": DAY,
}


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
    """Stops by turbine and time; they may overlap. `tell` gets the notices."""
    notices, options = Notices(), options or ReadOptions()
    own = options.settings.status_log or StatusLogColumns()
    logs = open_logs(paths, STATUS_LOGS, options, notices)
    starts = [log.time_column("start", "clock") for log in logs]
    ends = [log.time_column("end", "end_clock") if "end" in log.fields else None for log in logs]
    order = agreed_order(column.order_shown() for column in [*starts, *ends] if column)
    stops: set[Stop] = set()
    changes: list[Change] = []
    for log, start, end in zip(logs, starts, ends, strict=True):
        began = log.seconds(start, order, blanks=False)
        if log.kind is CHANGE_LOG:
            changes += read_changes(log, began, own)
        else:
            ended = _ends(log, start, end, order) if end else _after_durations(log, began)
            stops.update(_stops(log, began, ended, own, notices))
    stops.update(Stop(*spell) for spell in spells(changes, notices))
    for line in notices.lines():
        tell(line)
    return sorted(stops)


def _ends(
    log: LogTable, starts: TimeColumn, ends: TimeColumn, order: DateOrder | None
) -> list[int | None]:
    # EDP gives the start an offset and the end none, though one clock wrote both.
    offsets = pl.col("offset_seconds").fill_null(starts.stamps["offset_seconds"])
    return log.seconds(replace(ends, stamps=ends.stamps.with_columns(offsets)), order, blanks=True)


def _after_durations(log: LogTable, began: list[int | None]) -> list[int | None]:
    header = log.table.headers[log.fields["duration"]].lower().replace("_", " ")
    ended: list[int | None] = []
    for row, (start, text) in enumerate(zip(began, log.texts("duration"), strict=True)):
        number = re.fullmatch(r"(\d{1,9}(?:[.,]\d+)?) ?(\D*)", text)
        unit = number and _seconds_in(number[2] or header)
        if start is None or not re.search(r"\d", text):
            ended.append(None)
        elif clock := re.fullmatch(r"(\d{1,6}):(\d\d):(\d\d)(?:\.\d+)?", text):
            ended.append(start + int(clock[1]) * HOUR + int(clock[2]) * MINUTE + int(clock[3]))
        elif number and unit:
            ended.append(start + round(float(number[1].replace(",", ".")) * unit))
        else:
            raise InputError(
                f"{log.place('duration', row)}: {quoted(text)} is no length of time. Write it like "
                '02:30:00, or put the unit in the header, as in "Duration (min)".'
            )
    return ended


def _seconds_in(text: str) -> int | None:
    return next((seconds for unit, seconds in _SECONDS_IN.items() if re.search(unit, text)), None)


def _in_stopped_state(
    log: LogTable, ended: list[int | None], own: StatusLogColumns, notices: Notices
) -> list[bool]:
    """Says what it made of every state that is not plainly a stop."""
    rows = list(zip(log.texts("state"), read_states(log, "state", own), ended, strict=True))
    no_stop = (State.RUNNING, State.REMARK)
    for states, verdict in [(no_stop, "not taken"), ((State.UNKNOWN,), "taken")]:
        if seen := {text for text, state, end in rows if text and end and state in states}:
            notices.add(
                log.table.label,
                f"periods in the states {listed([*map(quoted, sorted(seen))])} were {verdict} for "
                "stops. To change that, give `running` under [columns.status_log] in a column map.",
            )
    return [end is not None and state not in no_stop for _, state, end in rows]


def _stops(
    log: LogTable,
    began: list[int | None],
    ended: list[int | None],
    own: StatusLogColumns,
    notices: Notices,
) -> Iterator[Stop]:
    """With a status column, as Greenbyte has, the status says what is a stop.

    Without one, every row that has an end is: a Vestas controller gives a reset time only to
    alarms and pauses. But a log of the turbine's states also has periods in which it ran.
    """
    last = max((time for time in began + ended if time is not None), default=0)
    statuses, has_status = log.texts("status"), "status" in log.fields
    if has_status:
        states = {s: stated_state(s, own) or state_in_words(s) for s in set(statuses)}
        stopped = [states[status] is State.STOPPED for status in statuses]
    elif "state" in log.fields:
        statuses, stopped = log.texts("state"), _in_stopped_state(log, ended, own, notices)
    else:
        stopped = [end is not None for end in ended]
    fields = log.turbines(), began, ended, statuses, log.texts("reason"), stopped
    found = unended = backwards = 0
    for turbine, start, end, status, reason, is_stop in zip(*fields, strict=True):
        if start is None or not is_stop:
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
        seen = (
            f" Its statuses are {listed([*map(quoted, sorted(set(statuses)))])}; list those that "
            "are as `stopped` under [columns.status_log] in a column map."
        )
        notices.add(label, f"no row is a stop.{seen * has_status}")
