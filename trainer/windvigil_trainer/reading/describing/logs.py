"""Describes a failure log or a status log as the other commands will understand it."""

from pathlib import Path
from typing import Any

from windvigil.errors import InputError
from windvigil.times import format_time
from windvigil_trainer.reading import ReadOptions, read_event_log, read_status_log
from windvigil_trainer.reading.columns.matching import choose_map
from windvigil_trainer.reading.logs.kinds import EVENT_LOG, LogKind, log_kind
from windvigil_trainer.reading.tables.files import find_files
from windvigil_trainer.reading.tables.formats import open_tables


def kind_of_log(path: Path, options: ReadOptions) -> LogKind | None:
    """None for anything but a single file that holds a log and no history."""
    kinds = []
    try:
        file, *others = find_files([path])
        for table in () if others else open_tables(file, options.encoding):
            if len(choose_map(table.headers, options).signals) >= 2:
                return None
            kinds.append(log_kind(table.headers))
    except InputError:
        return None
    return next(filter(None, kinds), None)


def describe_logs(logs: dict[Path, LogKind], options: ReadOptions) -> dict[str, Any]:
    described: dict[str, Any] = {}
    if events := [path for path, kind in logs.items() if kind is EVENT_LOG]:
        described["events"] = [
            entry._asdict() | {"time": format_time(entry.time)}
            for path in events
            for entry in read_event_log(path, options)
        ]
    if statuses := [path for path in logs if path not in events]:
        described["stops"] = [
            {
                "turbine": stop.turbine,
                "from": format_time(stop.start),
                "until": format_time(stop.end),
                "hours": round((stop.end - stop.start) / 3600, 2),
                "reason": stop.reason,
            }
            for stop in read_status_log(statuses, options)
        ]
    return described
