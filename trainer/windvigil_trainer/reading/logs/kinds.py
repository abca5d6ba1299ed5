"""The headers by which failure logs and status logs are known."""

from typing import NamedTuple

from windvigil_trainer.reading.cells.numbers import parse_numbers
from windvigil_trainer.reading.columns.column_map import (
    ColumnMap,
    FailureLogColumns,
    StatusLogColumns,
)
from windvigil_trainer.reading.columns.headers import find_header
from windvigil_trainer.reading.columns.matching import Match
from windvigil_trainer.reading.columns.vocabulary import count_signals
from windvigil_trainer.reading.tables.table import Table

Fields = dict[str, tuple[str, ...]]

_MOST_COLUMNS_OF_CHANGES = 16


class LogKind(NamedTuple):
    """`fields` gives each field's headers. `section` is the part of a column map that adds more."""

    name: str
    flag: str
    section: str
    fields: Fields
    required: tuple[str, str]

    def own(self, columns: ColumnMap) -> StatusLogColumns | FailureLogColumns | None:
        return columns.failure_log if self.section == "failure_log" else columns.status_log

    def find(self, table: Table, columns: ColumnMap) -> dict[str, int]:
        """A header that the map gives to one field is not also another."""
        own, found = self.own(columns), dict[str, int]()
        headers = list(table.headers)
        stated = {field: getattr(own, field, ()) for field in self.fields}
        for spellings in (stated, self.fields):
            for field, names in spellings.items():
                if field not in found and (at := find_header(headers, names)) is not None:
                    found[field], headers[at] = at, ""
        return found

    def fits(self, table: Table, columns: ColumnMap) -> bool:
        return set(self.required) <= set(self.find(table, columns))


_TIME = (
    *("timestamp", "date time", "date and time", "date", "time", "event time", "time utc"),
    *("zeitstempel", "datum", "zeit", "horodatage", "fecha", "data", "时间", "日期"),
)
_CLOCK = ("time", "uhrzeit", "zeit", "heure", "hora")
_START = (
    *("start", "timestamp start", "time detected", "start date", "start time", "time on", "from"),
    *("start date time", "start timestamp", "date time ini", "time start", "begin", "started"),
    *("alarm start", "stop start", "beginn", "von", "startzeit", "début", "date début", "inicio"),
    *(
        "fecha inicio",
        "data início",
        "发生时间",
        "开始时间",
        "起始时间",
        "故障开始时间",
        "停机时间",
    ),
    *("故障时间", "触发时间", "状态码激活时间"),
)
_END = (
    *("end", "timestamp end", "time reset", "end date", "end time", "time off", "until", "to"),
    *("end date time", "end timestamp", "date time end", "time end", "reset time", "ended"),
    *("alarm end", "stop end", "ende", "bis", "endzeit", "fin", "date fin", "fecha fin", "fim"),
    *("data fim", "结束时间", "故障结束时间", "恢复时间", "复位时间", "状态码复位时间"),
)
_DESCRIPTIONS = (
    *("description", "beschreibung", "descripción", "descrição", "故障描述", "描述", "故障名称"),
)
_REMARKS = ("remark", "remarks")
_COMMENTS = ("comment", "comments", "note", "notes", "bemerkung", "commentaire", "备注")
# What the controller wrote comes before what a person added, and a bare code last.
_REASONS = (
    *("reason", "message", *_DESCRIPTIONS, "status text", "alarm text", "alarm desc", "event text"),
    *("alarm description", "alarm name", "meldung", "grund", "ursache", "状态码描述"),
    *("停机原因", *_REMARKS, *_COMMENTS, "text", "event", "alarm", "alarm code", "error code"),
    *("fault code", "code", "故障码"),
)
_STATES = (
    *("state", "new state", "new status", "operating state", "operational state", "turbine state"),
    *("turbine status", "status code", "state code", "hauptstatus", "zustand", "betriebszustand"),
    *("état", "estado", "stato", "状态", "运行状态", "风机状态", "机组状态"),
)

EVENT_LOG = LogKind(
    "a failure log",
    "--events",
    "failure_log",
    {
        "component": (
            *("component", "subsystem", "assembly", "komponente", "bauteil", "composant"),
            *("componente", "部件", "故障部件", "部件位置", "event description"),
        ),
        "time": (*_TIME, "failure date", "failure time", "event end", "发生时间", "故障时间"),
        "clock": _CLOCK,
        "remark": (
            *(*_REMARKS, *_DESCRIPTIONS, *_COMMENTS),
            *("details", "work done", "action", "action taken"),
        ),
        "kind": ("kind", "event label"),
    },
    required=("component", "time"),
)
STATUS_LOG = LogKind(
    "a status log",
    "--status-log",
    "status_log",
    {
        "start": _START,
        "clock": ("start time",),
        "end": _END,
        "end_clock": ("end time",),
        "status": ("status",),
        "state": ("main status", *_STATES),
        "reason": _REASONS,
    },
    required=("start", "end"),
)
DURATION_LOG = STATUS_LOG._replace(
    fields={
        "start": (*_START, *_TIME),
        "clock": ("start time", *_CLOCK),
        "duration": ("duration", "dauer", "durée", "duración", "duração", "故障时长", "持续时间"),
        "status": ("status",),
        "state": ("main status", *_STATES),
        "reason": _REASONS,
    },
    required=("start", "duration"),
)
CHANGE_LOG = STATUS_LOG._replace(
    fields={
        "start": (*_START, *_TIME),
        "clock": ("start time", *_CLOCK),
        "status": ("main status", "status", *_STATES, "status text"),
        "reason": _REASONS,
    },
    required=("start", "status"),
)
STATUS_LOGS = (STATUS_LOG, DURATION_LOG, CHANGE_LOG)


def log_kind(table: Table, match: Match, columns: ColumnMap) -> LogKind | None:
    """None for a table that may be history. `match` is what the maps found in it."""
    if len(match.signals) >= 2 or count_signals(table.headers) >= 2:
        return None
    kinds = (STATUS_LOG, EVENT_LOG, DURATION_LOG, CHANGE_LOG)
    kind = next((kind for kind in kinds if kind.fits(table, columns)), None)
    if kind is not CHANGE_LOG:
        return kind
    if match.signals - {"status"} or len(table.headers) > _MOST_COLUMNS_OF_CHANGES:
        return None
    # Codes without a word beside them are the signal `status`, unless the map says otherwise.
    fields = kind.find(table, columns)
    codes = parse_numbers(table.sample()[str(fields["status"])], mark="point").values
    stated = (
        columns.status_log and find_header(table.headers, columns.status_log.status) is not None
    )
    return kind if stated or "reason" in fields or not codes.count() else None
