"""Reading, cleaning, fitting, backtests and reports: the `train` extra."""

import windvigil  # noqa: F401  Turns telemetry off before anything here imports onnxruntime.
