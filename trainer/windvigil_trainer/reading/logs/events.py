"""Failure logbooks, and the verdicts that `windvigil feedback` exports."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from windvigil.errors import InputError
from windvigil.terminal import notice
from windvigil_trainer.reading.columns.column_map import DateOrder, FailureLogColumns
from windvigil_trainer.reading.columns.headers import key
from windvigil_trainer.reading.logs.components import component_name, says_replaced
from windvigil_trainer.reading.logs.kinds import EVENT_LOG
from windvigil_trainer.reading.logs.log_table import LogTable, open_logs
from windvigil_trainer.reading.notices import Notices, quoted
from windvigil_trainer.reading.options import ReadOptions
from windvigil_trainer.reading.timing import TimeColumn, agreed_order

_IS_FAILURE = {"": True, "failure": True, "confirmed": True, "replaced": False, "false": False}
# CARE to Compare lists periods of both kinds.
_IS_FAILURE["anomaly"], _NO_ENTRY = True, "normal"


class LogEntry(NamedTuple):
    """`replaced`: from here on the component is another. `failure`: an alarm was due before it."""

    turbine: str
    component: str
    time: int
    remark: str = ""
    replaced: bool = False
    failure: bool = True


def read_event_log(
    paths: str | Path | Sequence[str | Path],
    options: ReadOptions | None = None,
    tell: Callable[[str], None] = notice,
) -> list[LogEntry]:
    """Entries in order of time. `tell` gets the notices."""
    notices, options = Notices(), options or ReadOptions()
    paths = [paths] if isinstance(paths, str | Path) else paths
    logs = open_logs(paths, [EVENT_LOG], options, notices)
    own = options.settings.failure_log or FailureLogColumns()
    components = {key(word): name for word, name in own.components.items()}
    times = [log.time_column("time", "clock") for log in logs]
    order = agreed_order(column.order_shown() for column in times)
    entries: set[LogEntry] = set()
    for log, column in zip(logs, times, strict=True):
        entries.update(_entries(log, column, order, components))
    for line in notices.lines():
        tell(line)
    return sorted(entries, key=lambda entry: (entry.time, entry))


def _entries(
    log: LogTable, times: TimeColumn, order: DateOrder | None, components: dict[str, str]
) -> Iterator[LogEntry]:
    seconds = log.seconds(times, order, blanks=False)
    fields = log.turbines(), log.texts("component"), seconds, log.texts("remark"), log.texts("kind")
    for row, (turbine, part, time, remark, kind) in enumerate(zip(*fields, strict=True)):
        assert time is not None
        if key(kind) == _NO_ENTRY:
            continue
        if key(kind) not in _IS_FAILURE:
            raise InputError(
                f"{log.place('kind', row)}: {quoted(kind)} is no kind of entry. "
                "Use failure, replaced, confirmed or false."
            )
        component = component_name(components.get(key(part), part))
        if not component:
            raise InputError(f"{log.place('component', row)} is blank. Fill it in.")
        failure = _IS_FAILURE[key(kind)]
        replaced = key(kind) == "replaced" or (failure and says_replaced(remark, component))
        yield LogEntry(turbine, component, time, remark, replaced, failure)
