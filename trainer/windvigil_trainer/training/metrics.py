"""How well predictions match measurements."""

import numpy as np

from windvigil_trainer.arrays import Floats

Metrics = dict[str, float | None]


def regression_metrics(measured: Floats, expected: Floats) -> Metrics:
    """A figure that the rows do not define is None. MAPE is in per cent."""
    if not len(measured):
        return dict.fromkeys(("mse", "rmse", "mae", "mape", "r2"))
    error = np.abs(measured - expected)
    mse, variance, nonzero = float(np.mean(error**2)), float(np.var(measured)), measured != 0
    mape = 100 * np.mean(error[nonzero] / np.abs(measured[nonzero])) if nonzero.any() else None
    return {
        "mse": mse,
        "rmse": mse**0.5,
        "mae": float(np.mean(error)),
        "mape": None if mape is None else float(mape),
        "r2": 1 - mse / variance if variance else None,
    }
