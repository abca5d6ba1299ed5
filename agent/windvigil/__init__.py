"""The windvigil edge runtime and command line."""

import os

# onnxruntime reads this once, on import, and otherwise reports to its maker.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

__version__ = "0.1.0"
