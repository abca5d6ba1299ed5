"""The reports of `train` and `backtest`."""

from windvigil_trainer.reports.thermal.backtest import write_backtest_report
from windvigil_trainer.reports.thermal.training import write_training_report

__all__ = ["write_backtest_report", "write_training_report"]
