"""Runs `windvigil` as a user would: in its own process."""

import json
import subprocess
import sys

WINDVIGIL = [sys.executable, "-m", "windvigil"]


def windvigil(*arguments, status=0, **options):
    finished = subprocess.run(
        [*WINDVIGIL, *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert finished.returncode == status, finished.stdout + finished.stderr
    assert "Traceback" not in finished.stderr, finished.stderr
    return finished


def windvigil_json(*arguments, **options):
    return json.loads(windvigil(*arguments, "--json", **options).stdout)
