"""Watching processes that a test did not start itself."""

import psutil


def is_alive(process):
    """A zombie has ended; in a container, nothing may ever reap it."""
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
