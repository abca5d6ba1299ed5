"""What `train` says of each turbine, to people and to programs."""

import sys
from typing import Any

from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.terminal import print_table, printable
from windvigil_trainer.training.results import TrainedTurbine
from windvigil_trainer.training.selection import ABSENT

_MONITORS_A_TABLE = 4


def training_figures(turbine: TrainedTurbine) -> dict[str, Any]:
    return {
        "turbine": turbine.spec.turbine,
        "rows": turbine.rows,
        "monitors": [
            {
                "monitor": monitor.spec.name,
                "inputs": monitor.spec.inputs,
                "dropped": monitor.dropped,
                "rows": monitor.spec.training.rows,
                **monitor.spec.training.metrics,
                "learner": monitor.spec.model.learner,
                "smallest_fault": round(monitor.spec.smallest_fault(), 2),
                "weakness": monitor.spec.weakness(),
                "sisters": monitor.spec.training.sisters or [],
                "chart": monitor.spec.chart.model_dump(),
            }
            for monitor in turbine.monitors
        ],
        "left_out": turbine.left_out,
        "unwatched": turbine.unwatched,
        "notices": turbine.notices,
    }


def print_training(turbine: TrainedTurbine, verbose: bool, told: set[str]) -> None:
    """`told` gathers the lines that hold for many turbines, so that each is printed once."""
    specs = [monitor.spec for monitor in turbine.monitors]
    faults = ", ".join(f"{m.name} {m.smallest_fault():.1f} {m.unit}".strip() for m in specs)
    count = f"{len(specs)} monitor{'s' * (len(specs) != 1)} on {turbine.rows:,} rows"
    print(printable(f"{turbine.spec.turbine}: {count}. Smallest faults: {faults}."))
    for monitor in specs:
        if weakness := monitor.weakness():
            print(f"  Warning: {monitor.name} sees little. {weakness}")
    shared = []
    absent = [name for name, why in turbine.left_out.items() if why.startswith(ABSENT)]
    if absent and not verbose:
        shared.append(f"  The data has no temperature for {', '.join(absent)}.")
    if turbine.unwatched:
        shared.append(f"  Temperatures that no monitor watches: {', '.join(turbine.unwatched)}.")
    for line in (line for line in shared if line not in told):
        print(printable(line))
    told.update(shared)
    for name, reason in turbine.left_out.items():
        if verbose or name not in absent:
            print(f"  Left out {name}: {reason}.")
    if verbose:
        _print_monitors(turbine)
    sys.stdout.flush()


def _print_monitors(turbine: TrainedTurbine) -> None:
    columns = []
    for monitor in turbine.monitors:
        metrics = monitor.spec.training.metrics
        columns.append(
            {f"dropped: {name}": count for name, count in monitor.dropped.items()}
            | {"rows kept": monitor.spec.training.rows}
            | {f"validation {name.upper()}": metrics[name] for name in ("mse", "rmse", "mae")}
            | {"validation R²": metrics["r2"]}
            | _limits(monitor.spec)
        )
    # Not every monitor has every line; the fullest gives the order.
    lines = dict.fromkeys(name for column in sorted(columns, key=len)[::-1] for name in column)
    for first in range(0, len(columns), _MONITORS_A_TABLE):
        part = slice(first, first + _MONITORS_A_TABLE)
        print()
        print_table(
            [printable(turbine.spec.turbine), *(m.spec.name for m in turbine.monitors[part])],
            [[line, *(column.get(line) for column in columns[part])] for line in lines],
        )
    print()


def _limits(monitor: MonitorSpec) -> dict[str, object]:
    chart, unit = monitor.chart, monitor.unit
    if chart.drift is None:
        return {f"limit, ± {unit}": chart.limits[0]}
    runs = {"sustained limit": chart.sustained, "ceiling": chart.ceiling}
    runs |= {"rise in an hour": chart.rise, "lead of one phase": chart.imbalance}
    fast = {"lowest limit": min(chart.limits), "highest limit": max(chart.limits)}
    limits = fast if len(chart.limits) > 1 else {"limit": chart.limits[0]}
    limits |= {"drift limit": chart.drift.limit} | {k: run.limit for k, run in runs.items() if run}
    return {f"{name}, {unit}": limit for name, limit in limits.items()}
