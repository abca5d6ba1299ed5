"""Resident memory and the state directory, after rows have come through a broker."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from benchmarks.footprint import workload
from benchmarks.footprint.figures import Figure
from benchmarks.footprint.rig import ENVIRONMENT, HEALTH, Rig, open_rig
from benchmarks.footprint.workload import ROWS_PER_YEAR, TURBINE

# The bounds that docs/reference/performance.md states.
_MOST_MEMORY_GROWTH_MB = 2  # SQLite's cache fills, and Python takes memory a megabyte at a time.
_MOST_STATE_MB = 25
_SETTLE_SECONDS = 3
IMPORTS, WITH_A_MODEL = "imports alone", "floor with a model"


@contextmanager
def floor_process(*model: Path) -> Iterator[psutil.Process]:
    """Once it has done its imports, and run the model if it is given one."""
    command = [sys.executable, "-m", "benchmarks.footprint.baselines.floor", *map(str, model)]
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, cwd=workload.ROOT, env=ENVIRONMENT
    ) as floor:
        assert floor.stdout is not None
        floor.stdout.readline()
        yield psutil.Process(floor.pid)


def one_turbine() -> Iterator[Figure]:
    rows = workload.later_years(1).rows(TURBINE)
    with open_rig() as rig:
        agent = rig.start_agent(workload.one_turbine_bundle())
        rig.feed(workload.message(TURBINE, row) for row in rows)
        resident = _settled_mb(rig, agent, len(rows))
        private = _private_mb(agent)
    with floor_process(workload.small_model()) as floor:
        floor_resident, floor_private = floor.memory_info().rss / 1e6, _private_mb(floor)
    measure = "Memory, one turbine, after a year"
    yield Figure(measure, resident, "MB", floor_resident, WITH_A_MODEL, 1.2)
    yield Figure(measure, resident, "MB", _floor_mb(), IMPORTS)
    yield Figure("The same, without libraries' files", private, "MB", floor_private, WITH_A_MODEL)


def hundred_turbines() -> Iterator[Figure]:
    messages = workload.interleaved(workload.farm_rows(3 * workload.ROWS_PER_DAY))
    with open_rig() as rig:
        agent = rig.start_agent(workload.farm_bundle())
        rig.feed(messages)
        resident = _settled_mb(rig, agent, len(messages))
    yield Figure("Memory, 100 turbines", resident, "MB", _floor_mb(), IMPORTS, 3)


def growth() -> Iterator[Figure]:
    years = workload.later_years(10).frame(TURBINE).drop("turbine").iter_slices(ROWS_PER_YEAR)
    resident, stored = [], []
    with open_rig() as rig:
        agent = rig.start_agent(workload.one_turbine_bundle())
        for year, frame in enumerate(years, 1):
            rig.feed(workload.message(TURBINE, row) for row in workload.rows_of(frame))
            if year in (1, 10):
                resident.append(_settled_mb(rig, agent, year * ROWS_PER_YEAR))
                stored.append(sum(file.stat().st_size for file in rig.state_dir.rglob("*")) / 1e6)
    grown = resident[1] - resident[0]
    yield Figure("Memory growth, year 1 to year 10", grown, "MB", at_most=_MOST_MEMORY_GROWTH_MB)
    yield Figure("State directory after year 1", stored[0], "MB", at_most=_MOST_STATE_MB)
    yield Figure("State directory after year 10", stored[1], "MB", at_most=_MOST_STATE_MB)


def _settled_mb(rig: Rig, agent: psutil.Process, rows: int) -> float:
    rig.wait_for(HEALTH, rows=rows, outbox_depth=0)
    time.sleep(_SETTLE_SECONDS)
    return agent.memory_info().rss / 1e6


def _private_mb(process: psutil.Process) -> float:
    """The part that the kernel cannot take back when memory is short."""
    memory = process.memory_info()
    return (memory.rss - memory.shared) / 1e6


def _floor_mb() -> float:
    with floor_process() as floor:
        return floor.memory_info().rss / 1e6
