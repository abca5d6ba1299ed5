"""Parses each summary and does nothing with it."""

import json

from benchmarks.footprint.baselines.subscribing import serve

if __name__ == "__main__":
    serve("windvigil/v1/+/turbine/+/summary", lambda _, message: json.loads(message.payload))
