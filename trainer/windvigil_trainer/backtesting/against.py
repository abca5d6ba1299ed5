"""Two bundles on one turbine, as one task, so that its rows need not outlive the comparison."""

from dataclasses import dataclass, replace
from pathlib import Path

from windvigil_trainer.backtesting.comparison import compare_monitors
from windvigil_trainer.backtesting.totals import Figures
from windvigil_trainer.backtesting.turbine import BacktestTask, TurbineBacktest, backtest_turbine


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
