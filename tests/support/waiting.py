"""Waiting on conditions, with deadlines that hold on a loaded machine."""

import os
import time

PATIENCE_SECONDS = int(os.environ.get("TEST_PATIENCE_SECONDS", 90))


def wait_for(condition, what="the condition", seconds=PATIENCE_SECONDS):
    """Returns the condition's first true value. `what` may be a function, called on failure."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {seconds} s for {what() if callable(what) else what}")
        time.sleep(0.02)
    return result
