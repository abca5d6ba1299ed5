"""Parses each message and does nothing with it."""

import json

from benchmarks.footprint.baselines.subscribing import serve

if __name__ == "__main__":
    serve("scada/+", lambda _, message: json.loads(message.payload))
