"""How `train` scales, on simulated turbines: python -m benchmarks.fleet_training

Prints the two tables of docs/operate/scaling.md. It needs Linux, Mosquitto and two idle cores.
"""

import argparse
import filecmp
import re
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from benchmarks.fleet_traffic import Traffic, measure_traffic
from benchmarks.footprint.figures import Figure, hardware, markdown_table
from benchmarks.footprint.rig import ENVIRONMENT
from benchmarks.footprint.workload import ROWS_PER_DAY
from windvigil.terminal import notice
from windvigil.times import DAY
from windvigil_trainer.simulation import SimulatedFarm

FLEET = 10_000
CLUSTER_WORKERS = 64


@dataclass(frozen=True, slots=True)
class Run:
    """One `windvigil train`, from start to exit. `peaks_mb` has each of its processes."""

    farm: SimulatedFarm
    bundle: Path
    seconds: float
    cpu_seconds: float
    peaks_mb: list[float]


def train(farm: SimulatedFarm, jobs: int, folder: Path) -> Run:
    """The whole farm is in one CSV file, which is the hardest case for memory."""
    notice(f"Training {farm.turbines} turbines on {farm.days:g} days, with --jobs {jobs}")
    data = folder / f"{farm.turbines}-{farm.days}.csv"
    if not data.exists():
        farm.write(data)
    bundle = data.with_suffix(f".{jobs}.wvb")
    flags = ["train", str(data), "--out", str(bundle), "--jobs", str(jobs)]
    peaks: dict[int, float] = {}
    with tempfile.TemporaryFile("w+") as log:
        began, cpu_before = time.monotonic(), _cpu_seconds_of_children()
        command = [sys.executable, "-m", "windvigil", *flags]
        with subprocess.Popen(command, stdout=log, stderr=log, env=ENVIRONMENT) as process:
            while process.poll() is None:
                time.sleep(0.1)
                peaks |= _peaks_mb(process.pid)
        seconds, cpu_seconds = time.monotonic() - began, _cpu_seconds_of_children() - cpu_before
        if process.returncode:
            log.seek(0)
            raise SystemExit(f"Training failed:\n{log.read()[-2000:]}")
    return Run(farm, bundle, seconds, cpu_seconds, list(peaks.values()))


def _cpu_seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _peaks_mb(pid: int) -> dict[int, float]:
    """The kernel's high-water marks, so a peak between two looks is not missed."""
    peaks = {}
    with suppress(psutil.Error, OSError):
        for each in [pid, *(child.pid for child in psutil.Process(pid).children())]:
            if mark := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{each}/status").read_text()):
                peaks[each] = int(mark[1]) * 1024 / 1e6
    return peaks


def scaling_figures(few: Run, many: Run, paired: Run) -> list[Figure]:
    of_many, of_few = f"{many.farm.turbines} turbines", f"{few.farm.turbines} turbines"
    rates = [60 * run.farm.turbines / run.seconds for run in (paired, many)]
    return [
        Figure("Two workers", rates[0], "turbines/min", rates[1], "one worker", at_least=1.6),
        Figure(f"Time, {of_many}", many.seconds, "s", few.seconds, of_few, at_most=11),
        Figure(f"CPU time, {of_many}", many.cpu_seconds, "s", few.cpu_seconds, of_few),
        Figure("CPU time, two workers", paired.cpu_seconds, "s", many.cpu_seconds, "one worker"),
        Figure(f"Peak memory, {of_many}", sum(many.peaks_mb), "MB", sum(few.peaks_mb), of_few, 1.5),
    ]


def sizing_table(years: Run, traffic: Traffic) -> str:
    """`years` had two workers at once, so their start and their contention are counted."""
    worker_seconds = 2 * years.seconds / years.farm.turbines
    hours = FLEET * worker_seconds / 3600
    bundle_kb = years.bundle.stat().st_size / years.farm.turbines / 1e3
    lines = [
        ("Training on a year", f"{worker_seconds:.1f} s of a worker", f"{hours:.0f} worker-hours"),
        ("The same with `--jobs 2`", "", f"{hours / 2:.1f} hours"),
        (
            f"The same on {CLUSTER_WORKERS} workers, at best",
            "",
            f"{hours / CLUSTER_WORKERS:.1f} hours",
        ),
        ("Memory of a worker", f"{max(years.peaks_mb):.0f} MB", "the same"),
        ("Bundle", f"{bundle_kb:.0f} kB", f"{FLEET * bundle_kb / 1e6:.2f} GB"),
        ("Connections to the central broker", "", f"{FLEET // traffic.turbines_per_gateway:,}"),
        (
            "Messages to it",
            f"{traffic.messages_per_day:.0f} a day",
            f"{FLEET * traffic.messages_per_day / DAY:.1f} a second",
        ),
        _daily("Uplink, MQTT packets", traffic.bytes_per_day),
        _daily("Uplink with keep-alives, TLS and TCP", traffic.link_bytes_per_day),
        _daily("For comparison: every row as MQTT packets", ROWS_PER_DAY * traffic.row_bytes),
    ]
    rows = [("", "One turbine", f"{FLEET:,} turbines"), ("---",) * 3, *lines]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows) + (
        f"\n\nWith {traffic.turbines_per_gateway} turbines to a gateway, a turbine sent "
        f"{traffic.summaries_per_day:.0f} summaries a day of {traffic.summary_bytes:.0f} bytes. "
        f"An event took {traffic.event_bytes:.0f} bytes, health {traffic.health_bytes:.0f} "
        f"and a row {traffic.row_bytes:.0f}."
    )


def _daily(what: str, bytes_per_day: float) -> tuple[str, str, str]:
    return (
        what,
        f"{bytes_per_day / 1e3:.1f} kB a day",
        f"{FLEET * bytes_per_day / 1e6:.0f} MB a day",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--few", type=int, default=10, help="the large farm has ten times these")
    parser.add_argument("--days", type=int, default=14, help="the length of their history")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, large = Path(name), SimulatedFarm(10 * options.few, options.days)
        few = train(SimulatedFarm(options.few, options.days), 1, folder)
        traffic = measure_traffic(few.bundle, few.farm)
        many, paired = train(large, 1, folder), train(large, 2, folder)
        if not filecmp.cmp(many.bundle, paired.bundle, shallow=False):
            raise SystemExit("One worker and two wrote different bundles.")
        years = train(SimulatedFarm(2, 365), 2, folder)
        print(f"Simulated turbines with {options.days} days of history each, on {hardware()}.\n")
        print(markdown_table(scaling_figures(few, many, paired)), end="\n\n")
        print(sizing_table(years, traffic))


if __name__ == "__main__":
    main()
