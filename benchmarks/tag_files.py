"""Memory for a historian's export, on simulated tags: python -m benchmarks.tag_files

Reads a file with a row for each tag, time and value, and then one with ten times the turbines.
Peak memory should follow one turbine, and so stay about the same. For contrast, it then
reads one turbine with ten times the days, which does take more. It needs Linux.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from benchmarks.footprint.figures import Figure, hardware, markdown_table
from windvigil.signals import SIGNALS
from windvigil.terminal import notice
from windvigil.times import DAY, ROW_SECONDS

TAGS = ["power", "wind_speed", *[name for name in SIGNALS if "temp" in name][:8]]
START = 1_609_459_200

# Run by a small process of its own: a child's peak would start at this one's, which holds Polars.
_MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


class Run(NamedTuple):
    file_mb: float
    peak_mb: float
    seconds: float


def write_export(path: Path, turbines: int, days: int, by_time: bool) -> None:
    """Sorted by time, every batch of rows holds every turbine. Sorted by tag, it holds few."""
    draw = np.random.default_rng(0)
    tags = [f"Farm.T{n:03}.{tag}" for n in range(turbines) for tag in TAGS]
    times = START + np.arange(0, days * DAY, ROW_SECONDS)
    if by_time:
        parts = [(tags, day) for day in np.split(times, days)]
    else:
        parts = [([tag], times) for tag in tags]
    with path.open("wb") as file:
        for number, (own_tags, own_times) in enumerate(parts):
            stamps = pl.from_epoch(pl.Series("Timestamp", own_times)).dt.strftime("%FT%TZ")
            rows = stamps.to_frame().join(pl.DataFrame({"Tag": own_tags}), how="cross")
            values = draw.uniform(5, 18, rows.height).round(2)
            rows = rows.with_columns(Value=values, Quality=pl.lit("Good"))
            rows.write_csv(file, include_header=not number)


def inspect(folder: Path, turbines: int, days: int, by_time: bool) -> Run:
    notice(f"Reading {turbines} turbines, sorted by {'time' if by_time else 'tag'}")
    path = folder / "tags.csv"
    write_export(path, turbines, days, by_time)
    command = [sys.executable, "-c", _MEASURE, sys.executable, "-m", "windvigil"]
    began = time.monotonic()
    finished = subprocess.run(
        [*command, "inspect", os.fspath(path), "--json"], capture_output=True, text=True
    )
    seconds = time.monotonic() - began
    if finished.returncode:
        raise SystemExit(f"Reading failed:\n{finished.stderr[-2000:]}")
    described, _, peak_kb = finished.stdout.rstrip().rpartition("\n")
    counts = [s["count"] for t in json.loads(described)["turbines"] for s in t["signals"].values()]
    if counts != [days * DAY // ROW_SECONDS] * turbines * len(TAGS):
        raise SystemExit("Not every value was read.")
    return Run(path.stat().st_size / 1e6, int(peak_kb) * 1024 / 1e6, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turbines", type=int, default=3, help="in the shorter file")
    parser.add_argument("--days", type=int, default=365)
    arguments = parser.parse_args()
    figures = []
    with tempfile.TemporaryDirectory() as folder:
        for by_time in (False, True):
            short, long = (
                inspect(Path(folder), times * arguments.turbines, arguments.days, by_time)
                for times in (1, 10)
            )
            file = f"{long.file_mb:,.0f} MB sorted by {'time' if by_time else 'tag'}"
            tenth = f"{short.file_mb:,.0f} MB file"
            figures += [
                Figure(f"Peak memory, {file}", long.peak_mb, "MB", short.peak_mb, tenth, 1.5),
                Figure(f"Time, {file}", long.seconds, "s", short.seconds, tenth),
            ]
        short, long = (inspect(Path(folder), 1, n * arguments.days, False) for n in (1, 10))
        name = f"Peak memory, one turbine for {10 * arguments.days:,} days"
        figures.append(Figure(name, long.peak_mb, "MB", short.peak_mb, f"{arguments.days} days"))
    print(f"{markdown_table(figures)}\n\nSimulated data, on {hardware()}.")


if __name__ == "__main__":
    main()
