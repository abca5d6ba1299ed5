"""Two bundles on the same history."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from windvigil_trainer.evaluation.backtest import (
    BacktestTask,
    ScoredRows,
    TurbineBacktest,
    backtest_turbine,
)
from windvigil_trainer.evaluation.totals import Figures, monitor_figures
from windvigil_trainer.training.metrics import regression_metrics


def compare_monitors(
    new: Sequence[TurbineBacktest], old: Sequence[TurbineBacktest]
) -> list[Figures]:
    """RMSE is on the rows that both scored, since recipes gate differently. Needs the detail."""
    sides = {"new": _by_monitor(new), "old": _by_monitor(old)}
    lines = []
    for key in sides["new"] | sides["old"]:
        present = {side: found[key] for side, found in sides.items() if key in found}
        times = [rows.time for rows, _ in present.values()]
        common = np.intersect1d(times[0], times[-1])
        line: Figures = {"turbine": key[0], "monitor": key[1], "common_rows": len(common)}
        for side in sides:
            line |= {f"{side}_rmse": None, f"{side}_alarms": None}
        for side, (rows, alarms) in present.items():
            both = np.isin(rows.time, common)
            rmse = regression_metrics(rows.measured[both], rows.expected[both])["rmse"]
            line |= {f"{side}_rmse": rmse, f"{side}_alarms": alarms}
        lines.append(line)
    return lines


def _by_monitor(
    results: Sequence[TurbineBacktest],
) -> dict[tuple[str, str], tuple[ScoredRows, int]]:
    monitors = [monitor for result in results for monitor in result.monitors]
    return {
        (figures["turbine"], monitor.name): (monitor.detail, figures["alarms"])
        for monitor, figures in zip(monitors, monitor_figures(results), strict=True)
        if monitor.detail is not None
    }


@dataclass(frozen=True, slots=True)
class PairTask:
    new: BacktestTask
    old_bundle: Path


@dataclass(frozen=True, slots=True)
class PairBacktest:
    new: TurbineBacktest
    old: TurbineBacktest
    comparison: list[Figures]


def backtest_pair(task: PairTask) -> PairBacktest:
    """A turbine that fails with either bundle counts for neither."""
    new = backtest_turbine(replace(task.new, detail=True))
    old = backtest_turbine(replace(task.new, bundle=task.old_bundle, detail=True))
    comparison = compare_monitors([new], [old])
    return PairBacktest(new if task.new.detail else _brief(new), _brief(old), comparison)


def _brief(result: TurbineBacktest) -> TurbineBacktest:
    monitors = [replace(monitor, detail=None) for monitor in result.monitors]
    return replace(result, monitors=monitors, power_curve=None)
