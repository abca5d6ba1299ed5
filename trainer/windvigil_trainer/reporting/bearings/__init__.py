"""The reports of `train` and `backtest`."""
