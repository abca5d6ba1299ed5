"""What `train` says of each turbine, to people and to programs."""

from typing import Any

from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.terminal import print_table, printable
from windvigil_trainer.training.results import TrainedTurbine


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
                "chart": monitor.spec.chart.model_dump(),
            }
            for monitor in turbine.monitors
        ],
        "left_out": turbine.left_out,
        "notices": turbine.notices,
    }


def print_training(turbine: TrainedTurbine) -> None:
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
    print_table(
        [printable(f"{turbine.spec.turbine}: {turbine.rows:,} rows")]
        + [monitor.spec.name for monitor in turbine.monitors],
        [[line, *(column.get(line) for column in columns)] for line in lines],
    )
    for name, reason in turbine.left_out.items():
        print(f"Left out {name}: {reason}.")
    print(flush=True)


def _limits(monitor: MonitorSpec) -> dict[str, object]:
    chart, unit = monitor.chart, monitor.unit
    if chart.drift is None:
        return {f"limit, ± {unit}": chart.limits[0]}
    return {
        f"lowest limit, {unit}": min(chart.limits),
        f"highest limit, {unit}": max(chart.limits),
        f"drift limit, {unit}": chart.drift.limit,
    }
