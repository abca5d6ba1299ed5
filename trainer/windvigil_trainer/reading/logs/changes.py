"""Status logs that list changes of state. A stop lasts until the turbine runs again."""

from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from windvigil.errors import InputError
from windvigil_trainer.reading.columns.column_map import StatusLogColumns
from windvigil_trainer.reading.columns.headers import key
from windvigil_trainer.reading.logs.log_table import LogTable
from windvigil_trainer.reading.logs.states import State, state_in_words, stated_state
from windvigil_trainer.reading.notices import Notices, counted, listed, quoted
from windvigil_trainer.reading.turbines.names import name_key
from windvigil_trainer.reading.turbines.names import turbine_name as plain_text

# Enercon's main status is 0 while the turbine runs, whatever the language of its texts.
_MAIN_STATUS = ("mainstatus", "hauptstatus")
_ENERCON = StatusLogColumns(running=("0",))


class Change(NamedTuple):
    turbine: str
    time: int
    state: State
    reason: str
    status: str
    label: str


def read_states(log: LogTable, field: str, own: StatusLogColumns) -> list[State]:
    """Each row's. A bare code that the map does not list is judged by the reason beside it."""
    if not (own.stopped or own.running):
        own = _ENERCON if key(log.table.headers[log.fields[field]]) in _MAIN_STATUS else own
    return [
        stated_state(status, own)
        or state_in_words(status if any(map(str.isalpha, status)) else reason)
        for status, reason in zip(log.texts(field), log.texts("reason"), strict=True)
    ]


def read_changes(log: LogTable, times: list[int | None], own: StatusLogColumns) -> list[Change]:
    changes, states = [], read_states(log, "status", own)
    fields = log.turbines(), times, map(plain_text, log.texts("status")), log.texts("reason")
    for turbine, time, status, reason, state in zip(*fields, states, strict=True):
        if time is not None and status:
            changes.append(Change(turbine, time, state, reason or status, status, log.table.label))
    # In a log that starts with its newest row, so do the changes of one second.
    return changes[::-1] if changes and changes[0].time > changes[-1].time else changes


def spells(changes: list[Change], notices: Notices) -> Iterator[tuple[str, int, int, str]]:
    """The turbine, start, end and first reason of each stop. `changes` may be of many files."""
    _check_states(changes, notices)
    last = max((change.time for change in changes), default=0)
    ordered = sorted(changes, key=lambda change: (name_key(change.turbine), change.time))
    for _, own in groupby(ordered, key=lambda change: name_key(change.turbine)):
        # Alarms that come and go stand side by side, each under its reason.
        standing: dict[str | None, Change] = {}
        for change in own:
            alarm = change.reason if change.state in (State.RAISED, State.CLEARED) else None
            alarm = "" if alarm == change.status else alarm
            if change.state in (State.STOPPED, State.UNKNOWN, State.RAISED):
                standing.setdefault(alarm, change)
            elif change.state is not State.REMARK and (first := standing.pop(alarm, None)):
                yield first.turbine, first.time, change.time, first.reason
        for first in standing.values():
            notices.add(first.label, "a stop without an end ran to the end of the log.")
            yield first.turbine, first.time, last, first.reason


def _check_states(changes: list[Change], notices: Notices) -> None:
    """A state in unknown words counts as a stop, which is safe only if running is understood."""
    states = set(map(attrgetter("state"), changes))
    doubtful = {State.UNKNOWN, State.RAISED} - (
        {State.RAISED} if State.CLEARED in states else set()
    )
    unknown = [change for change in changes if change.state in doubtful]
    if not unknown:
        return
    statuses = sorted({quoted(change.status) for change in unknown})
    fix = "as `running` under [columns.status_log] in a column map"
    if State.RUNNING not in states or State.RAISED in states & doubtful:
        raise InputError(
            f"{unknown[0].label} is a status log, but it is not clear which of its states, "
            f"{listed(statuses)}, mean that the turbine runs. List those {fix}."
        )
    notices.add(
        unknown[0].label,
        f"took {counted(len(statuses), 'unknown state')} for stops: {listed(statuses)}. "
        f"List the states in which the turbine runs {fix}.",
    )
