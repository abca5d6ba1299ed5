"""The one reader behind every command: SCADA exports, failure logs and status logs."""

from windvigil_trainer.reading.columns.column_map import ColumnMap, load_column_map
from windvigil_trainer.reading.history import History, open_history
from windvigil_trainer.reading.logs.components import component_name
from windvigil_trainer.reading.logs.events import LogEntry, read_event_log
from windvigil_trainer.reading.logs.stops import Stop, read_status_log
from windvigil_trainer.reading.options import ReadOptions
from windvigil_trainer.reading.source import TurbineSource
from windvigil_trainer.reading.turbine_data import TurbineData

__all__ = [
    "ColumnMap",
    "History",
    "LogEntry",
    "ReadOptions",
    "Stop",
    "TurbineData",
    "TurbineSource",
    "component_name",
    "load_column_map",
    "open_history",
    "read_event_log",
    "read_status_log",
]
