"""The headers by which failure logs and status logs are known."""

from collections.abc import Sequence
from typing import NamedTuple

from windvigil_trainer.reading.columns.headers import find_header


class LogKind(NamedTuple):
    """`fields` gives each field's headers; the first header names it in messages."""

    name: str
    flag: str
    fields: dict[str, tuple[str, ...]]
    required: tuple[str, ...]

    def find(self, headers: Sequence[str]) -> dict[str, int]:
        found = {field: find_header(headers, names) for field, names in self.fields.items()}
        return {field: position for field, position in found.items() if position is not None}

    def lacks(self, headers: Sequence[str]) -> list[str]:
        found = self.find(headers)
        return [field for field in self.required if field not in found]


_REMARKS = ("remark", "remarks", "description", "comment", "comments", "note", "notes")

EVENT_LOG = LogKind(
    "a failure log",
    "--events",
    {
        "component": ("component", "subsystem", "assembly"),
        "time": ("timestamp", "date time", "date and time", "date", "time", "failure date"),
        "clock": ("time",),
        "remark": (*_REMARKS, "details", "work done", "action", "action taken"),
        "kind": ("kind",),
    },
    required=("component", "time"),
)
STATUS_LOG = LogKind(
    "a status log",
    "--status-log",
    {
        "start": ("start", "timestamp start", "time detected", "start time", "time on", "from"),
        "end": ("end", "timestamp end", "time reset", "end time", "time off", "until", "to"),
        "status": ("status",),
        "reason": ("reason", "message", *_REMARKS),
    },
    required=("start", "end"),
)


def log_kind(headers: Sequence[str]) -> LogKind | None:
    return next((kind for kind in (STATUS_LOG, EVENT_LOG) if not kind.lacks(headers)), None)
