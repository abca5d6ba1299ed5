"""What an agent costs when no backlog hurries it: idle CPU, writes to flash, and the uplink."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from benchmarks.fleet_traffic import measure_traffic
from benchmarks.footprint import workload
from benchmarks.footprint.figures import Figure
from benchmarks.footprint.rig import open_rig
from benchmarks.footprint.workload import TURBINE
from windvigil.core.rows import Row
from windvigil.times import DAY, ROW_SECONDS
from windvigil_trainer.simulation import SimulatedFarm

_SETTLE_SECONDS = 3
_IDLE_SECONDS = 15
# Time is compressed, but no further than leaves each commit of real time a commit of its own.
_ROWS, _ROW_PAUSE_SECONDS = 24, 1.5
_SAMPLED_WINDOWS, _SAMPLE_PAUSE_SECONDS = 3, 0.02


def idle() -> Iterator[Figure]:
    with open_rig() as rig:
        agent = rig.start_agent(workload.farm_bundle())
        rig.feed(workload.interleaved(workload.farm_rows(12)))
        time.sleep(_SETTLE_SECONDS)
        before = _cpu_seconds(agent)
        time.sleep(_IDLE_SECONDS)
        percent = 100 * (_cpu_seconds(agent) - before) / _IDLE_SECONDS
    yield Figure("Idle CPU, 100 turbines", percent, "% of a core", at_most=0.5)


def flash() -> Iterator[Figure]:
    rows = workload.later_years(1).rows(TURBINE)
    warm_up, rows = rows[:12], rows[12:]
    samples = list(workload.one_second_samples([*warm_up[-2:], *rows[: _SAMPLED_WINDOWS + 1]]))
    first, samples = samples[: 2 * ROW_SECONDS], samples[2 * ROW_SECONDS :]
    with ThreadPoolExecutor() as pool:
        by_rows = pool.submit(_mb_a_day, "rows", warm_up, rows[:_ROWS], _ROW_PAUSE_SECONDS)
        by_samples = pool.submit(_mb_a_day, "samples", first, samples, _SAMPLE_PAUSE_SECONDS)
    yield Figure("Written per turbine-day, rows", by_rows.result(), "MB")
    yield Figure("Written per turbine-day, one-second samples", by_samples.result(), "MB")


def uplink() -> Iterator[Figure]:
    farm = SimulatedFarm(turbines=10, days=3)
    traffic = measure_traffic(workload.farm_bundle(farm.turbines), farm)
    sent, rows = traffic.bytes_per_day / 1e3, traffic.row_bytes * workload.ROWS_PER_DAY / 1e3
    yield Figure("Uplink for a turbine-day", sent, "kB", rows, "its rows", 0.5)


def _mb_a_day(data: str, warm_up: Sequence[Row], rows: Sequence[Row], pause: float) -> float:
    with open_rig() as rig:
        agent = rig.start_agent(workload.one_turbine_bundle(), data)
        rig.feed(workload.message(TURBINE, row) for row in warm_up)
        time.sleep(_SETTLE_SECONDS)
        before = agent.io_counters().write_bytes
        for row in rows:
            rig.publish([workload.message(TURBINE, row)])
            time.sleep(pause)
        written = agent.io_counters().write_bytes - before
    days = len(rows) * (rows[1].time - rows[0].time) / DAY
    return written / days / 1e6


def _cpu_seconds(process: psutil.Process) -> float:
    """From the scheduler's nanoseconds: the usual counters tick only 100 times a second."""
    threads = Path(f"/proc/{process.pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9
