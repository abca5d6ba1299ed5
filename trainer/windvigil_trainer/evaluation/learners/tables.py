"""What `compare` says of each turbine, to people and to programs."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from windvigil.terminal import print_table, printable
from windvigil.times import format_time
from windvigil_trainer.evaluation.learners.results import (
    Candidate,
    MonitorComparison,
    TurbineComparison,
)

HEADERS = [
    "learner",
    "validation RMSE",
    "R²",
    "RMSE",
    "MAE",
    "MAPE %",
    "false alarms",
    "faults found",
    "by chance",
    "model kB",
    "µs a row",
]
LEGEND = (
    "The choice rests on validation RMSE. The other errors and the alarms are from the test part.\n"
    "Faults are injected 30-day ramps; one is found by chance if the alarm came without it too."
)


def comparison_figures(turbines: Sequence[TurbineComparison]) -> dict[str, Any]:
    monitors = [(t.spec.turbine, monitor) for t in turbines for monitor in t.monitors]
    return {
        "results": [
            _result(turbine, monitor, candidate)
            for turbine, monitor in monitors
            for candidate in monitor.candidates
        ],
        "recommended": [
            {"turbine": turbine, "monitor": m.name, "learner": m.recommended, "reason": m.reason}
            for turbine, m in monitors
        ],
        "turbines": [
            {
                "turbine": turbine.spec.turbine,
                "first": format_time(turbine.first),
                "test_from": format_time(turbine.test_from),
                "last": format_time(turbine.last),
                "left_out": turbine.left_out,
                "notices": turbine.notices,
            }
            for turbine in turbines
        ],
    }


def _result(turbine: str, monitor: MonitorComparison, candidate: Candidate) -> dict[str, Any]:
    return {
        "turbine": turbine,
        "monitor": monitor.name,
        "learner": candidate.learner,
        "recommended": candidate.learner == monitor.recommended,
        **candidate.test,
        "rmse_uncleaned": candidate.rmse_uncleaned,
        "unit": monitor.unit,
        "validation": candidate.validation,
        "training_rows": monitor.training_rows,
        "test_rows": monitor.test_rows,
        "rows_scored": candidate.rows_scored,
        **asdict(candidate.alarms),
        "model_bytes": candidate.model_bytes,
        "microseconds_per_row": round(candidate.microseconds_per_row, 1),
        "searched": candidate.searched,
    }


def describe_split(turbine: TurbineComparison) -> str:
    first, split, last = (
        format_time(time)[:10] for time in (turbine.first, turbine.test_from, turbine.last)
    )
    return f"trained from {first}, tested from {split} to {last}"


def describe_choice(monitor: MonitorComparison) -> str:
    return f"Recommended: {monitor.recommended} ({monitor.reason})."


def describe_leads(monitor: MonitorComparison) -> list[str]:
    """A sentence for each logged failure of the monitor's component in the test part."""
    return [
        f"Logged failures, {candidate.learner}: "
        + ", ".join("missed" if d is None else f"first alarm {d:.1f} days ahead" for d in leads)
        + "."
        for candidate in monitor.candidates
        if (leads := candidate.alarms.lead_days)
    ]


def table_row(candidate: Candidate) -> list[str | float | None]:
    """Everything under HEADERS but the learner."""
    alarms = candidate.alarms
    injected = alarms.faults_injected
    return [
        candidate.validation["rmse"],
        *(candidate.test[name] for name in ("r2", "rmse", "mae", "mape")),
        alarms.false_alarms,
        f"{alarms.faults_found} of {injected}" if injected else None,
        alarms.faults_alarmed_anyway if injected else None,
        -(-candidate.model_bytes // 1000),
        round(candidate.microseconds_per_row),
    ]


def print_comparison(turbine: TurbineComparison) -> None:
    print(printable(f"{turbine.spec.turbine}: {describe_split(turbine)}"))
    for monitor in turbine.monitors:
        rows = (
            f"{monitor.training_rows:,} rows to train and validate, {monitor.test_rows:,} to test"
        )
        print("\n" + printable(f"{monitor.name}, in {monitor.unit}: {rows}"))
        print_table(HEADERS, [[c.learner, *table_row(c)] for c in monitor.candidates])
        print(describe_choice(monitor), *describe_leads(monitor), sep="\n")
    for name, reason in turbine.left_out.items():
        print(f"Left out {name}: {reason}.")
    print(flush=True)
