"""Describes a failure log or a status log as the other commands will understand it."""

from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from windvigil.errors import InputError
from windvigil.terminal import notice
from windvigil.times import format_time
from windvigil_trainer.reading import LogEntry, ReadOptions, Stop, read_event_log, read_status_log
from windvigil_trainer.reading.columns.matching import map_chooser
from windvigil_trainer.reading.columns.vocabulary import count_signals
from windvigil_trainer.reading.logs.kinds import EVENT_LOG, STATUS_LOG, log_kind
from windvigil_trainer.reading.notices import listed
from windvigil_trainer.reading.tables.files import find_files
from windvigil_trainer.reading.tables.formats import open_tables
from windvigil_trainer.reading.tables.table import WrongKindError
from windvigil_trainer.reading.tags.columns import tag_columns
from windvigil_trainer.reading.turbines.names import match_names

Entry = TypeVar("Entry", LogEntry, Stop)


def kinds_of_log(path: Path, options: ReadOptions) -> set[str]:
    """The flags that would take this file or folder. None of them if it holds history."""
    flags, choose_map = set(), map_chooser(options)
    with suppress(InputError):
        for file in find_files([path]):
            with suppress(WrongKindError):
                for table in open_tables(file, options.encoding):
                    match = choose_map(table.headers, True)
                    if tag_columns(table, table.sample(), options.settings):
                        return set()
                    if kind := log_kind(table, match, options.settings):
                        flags.add(kind.flag)
                    elif match.signals or count_signals(table.headers):
                        return set()
        return flags
    return set()


def _chosen(entries: list[Entry], options: ReadOptions) -> list[Entry]:
    if not options.turbines:
        return entries
    names = sorted({entry.turbine for entry in entries})
    matched = match_names(names, options.turbines)
    if names and not matched:
        notice(f"The log has no entry on {listed(options.turbines)}, only on {listed(names)}.")
    return [entry for entry in entries if entry.turbine in matched]


def describe_logs(logs: dict[Path, set[str]], options: ReadOptions) -> dict[str, Any]:
    described: dict[str, Any] = {}
    if events := [path for path, flags in logs.items() if EVENT_LOG.flag in flags]:
        described["events"] = [
            entry._asdict() | {"time": format_time(entry.time)}
            for entry in _chosen(read_event_log(events, options), options)
        ]
    if statuses := [path for path, flags in logs.items() if STATUS_LOG.flag in flags]:
        described["stops"] = [
            {
                "turbine": stop.turbine,
                "from": format_time(stop.start),
                "until": format_time(stop.end),
                "hours": round((stop.end - stop.start) / 3600, 2),
                "reason": stop.reason,
            }
            for stop in _chosen(read_status_log(statuses, options), options)
        ]
    return described
