"""Opens the history and the logs that a command was given, and says what will have no effect."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeVar

from windvigil.bundle.archive import Bundle
from windvigil.terminal import notice
from windvigil_trainer.reading import (
    ColumnMap,
    History,
    LogEntry,
    ReadOptions,
    Stop,
    component_name,
    open_history,
    read_event_log,
    read_status_log,
)
from windvigil_trainer.reading.notices import listed
from windvigil_trainer.reading.turbines.names import match_names, name_key
from windvigil_trainer.recipes.schema import Recipe

Entry = TypeVar("Entry", LogEntry, Stop)


class TrainingFiles(NamedTuple):
    """`log` and `stops` have an entry for each turbine of the history."""

    history: History
    log: dict[str, tuple[LogEntry, ...]]
    stops: dict[str, tuple[Stop, ...]]


def open_for_training(
    files: Sequence[Path],
    event_logs: Sequence[Path] | None,
    status_logs: Sequence[Path] | None,
    reading: ReadOptions,
    recipe: Recipe,
) -> TrainingFiles:
    reading = replace(reading, columns=reading.columns or recipe.columns)
    history = open_aloud(files, reading)
    log = read_event_logs(event_logs, reading, history.turbines)
    note_unmonitored(log, (m.component for m in recipe.monitors.values() if m.enabled))
    return TrainingFiles(history, log, read_status_logs(status_logs, reading, history.turbines))


def open_aloud(files: Sequence[Path], reading: ReadOptions) -> History:
    history = open_history(files, reading)
    for text in history.notices:
        notice(text)
    return history


def as_trained(reading: ReadOptions, bundle: Bundle) -> ReadOptions:
    """Adds the map that the bundle was trained with, so that the export needs no flag again."""
    reading = replace(reading, known_turbines=tuple(bundle.turbines))
    for spec in map(bundle.spec, bundle.turbines):
        if spec.file_columns is not None:
            return replace(reading, fallback_columns=ColumnMap.model_validate(spec.file_columns))
        if spec.aliases:
            return replace(reading, fallback_columns=ColumnMap.from_aliases(spec.aliases))
    return reading


def read_event_logs(
    paths: Sequence[Path] | None, reading: ReadOptions, turbines: Iterable[str]
) -> dict[str, tuple[LogEntry, ...]]:
    reading = replace(reading, known_turbines=tuple(turbines))
    return _by_turbine(read_event_log(paths or (), reading), reading)


def read_status_logs(
    paths: Sequence[Path] | None, reading: ReadOptions, turbines: Iterable[str]
) -> dict[str, tuple[Stop, ...]]:
    reading = replace(reading, known_turbines=tuple(turbines))
    return _by_turbine(read_status_log(paths or (), reading), reading)


def read_all_stops(
    paths: Sequence[Path] | None, reading: ReadOptions, turbines: Iterable[str]
) -> list[Stop]:
    """With the stops of other turbines too, since they show what period the log covers."""
    reading = replace(reading, known_turbines=tuple(turbines))
    return _named_as_in_history(read_status_log(paths or (), reading), reading)


def note_unmonitored(log: Mapping[str, Sequence[LogEntry]], components: Iterable[str]) -> None:
    monitored = set(map(component_name, components))
    if others := {entry.component for entries in log.values() for entry in entries} - monitored:
        notice(
            f"The log's entries on {listed(sorted(others))} have no effect: the monitored "
            f"components are {listed(sorted(monitored)) or 'none'}."
        )


def _by_turbine(entries: Sequence[Entry], reading: ReadOptions) -> dict[str, tuple[Entry, ...]]:
    grouped: dict[str, list[Entry]] = {turbine: [] for turbine in reading.known_turbines}
    for entry in _named_as_in_history(entries, reading):
        if entry.turbine in grouped:
            grouped[entry.turbine].append(entry)
    return {turbine: tuple(of_turbine) for turbine, of_turbine in grouped.items()}


def _named_as_in_history(entries: Sequence[Entry], reading: ReadOptions) -> list[Entry]:
    names = sorted({entry.turbine for entry in entries})
    matched = match_names(names, reading.known_turbines)
    if loose := [f"{a} for {b}" for a, b in matched.items() if name_key(a) != name_key(b)]:
        notice(f"The log spells turbines differently from the data. Took {listed(loose, 3)}.")
    others = listed([name for name in names if name not in matched])
    if others and not matched:
        notice(
            f"The log names none of the turbines in the data (it has {others}), "
            "so it has no effect. Use the same names in both."
        )
    elif others and not reading.turbines:
        notice(f"The log's entries on {others} have no effect: no turbine here has such a name.")
    return [entry._replace(turbine=matched.get(entry.turbine, entry.turbine)) for entry in entries]
