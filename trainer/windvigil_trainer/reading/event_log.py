"""Failure logbooks, and the verdicts that `windvigil feedback` exports."""

from pathlib import Path
from typing import NamedTuple

import polars as pl

from windvigil.times import parse_time
from windvigil_trainer.reading.options import ReadOptions


class LogEntry(NamedTuple):
    turbine: str
    component: str
    time: int
    remark: str = ""
    replaced: bool = False
    failure: bool = True


def read_event_log(path: Path, options: ReadOptions | None = None) -> list[LogEntry]:
    entries = []
    for turbine, component, time, remark in pl.read_csv(path, separator=";").rows():
        name = component.lower().replace("generator_bearing", "generator")
        replaced = "replaced" in remark and "sensor" not in remark
        entries.append(LogEntry(turbine, name, parse_time(time), remark, replaced))
    return sorted(entries, key=lambda entry: (entry.time, entry.turbine))
