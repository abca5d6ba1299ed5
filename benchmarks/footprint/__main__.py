"""python -m benchmarks.footprint [--only NAME]... [--json]"""

import argparse
from collections.abc import Callable, Iterable

from benchmarks.footprint import delays, draining, memory, offline, wear
from benchmarks.footprint.figures import Figure, hardware, markdown_table
from windvigil.terminal import notice, print_json

MEASURES: dict[str, Callable[[], Iterable[Figure]]] = {
    "memory": memory.one_turbine,
    "farm-memory": memory.hundred_turbines,
    "growth": memory.growth,
    "rows": draining.rows,
    "samples": draining.samples,
    "alarm": delays.alarm,
    "start": delays.start,
    "idle": wear.idle,
    "flash": wear.flash,
    "uplink": wear.uplink,
    "training": offline.training,
    "backtest": offline.backtest,
    "bundle": offline.bundle_size,
}


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.footprint",
        description="Measures the agent beside its baselines, on simulated turbines.",
    )
    parser.add_argument("--only", action="append", choices=MEASURES, help="repeatable")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    arguments = parser.parse_args()
    names = arguments.only or list(MEASURES)
    figures: list[Figure] = []
    for number, name in enumerate(names, 1):
        notice(f"[{number}/{len(names)}] {name}")
        figures += MEASURES[name]()
    if arguments.json:
        print_json({"hardware": hardware(), "figures": [figure.as_json() for figure in figures]})
    else:
        print(f"{markdown_table(figures)}\n\nSimulated turbines. {hardware()}.")


if __name__ == "__main__":
    main()
