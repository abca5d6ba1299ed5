"""Runs windvigil's commands as a user would: each shown first, then in its own process."""

import os
import shlex
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from windvigil.errors import InputError, WindvigilError
from windvigil.terminal import printable

_SECONDS_TO_STOP = 15

Process = subprocess.Popen[bytes]


@contextmanager
def started(
    *arguments: object, stdout: IO[bytes] | None = None, stderr: IO[bytes] | None = None
) -> Iterator[Process]:
    """The process has ended when the block is left, for whatever reason."""
    words = [str(argument) for argument in arguments]
    # Settings meant for a real gateway must not send the demo's events to a real broker.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("WINDVIGIL_")}
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", "windvigil", *words],
        stdin=subprocess.DEVNULL,
        stdout=stdout,
        stderr=stderr,
        env=environment,
        # Ctrl-C reaches the demo alone, which stops this. One still starting would print a trace.
        process_group=0,
    )
    try:
        print(printable(f"$ windvigil {shlex.join(words)}"), flush=True)
        yield process
    finally:
        stop(process)


def run(*arguments: object) -> None:
    with started(*arguments) as process:
        check(str(arguments[0]), process.wait())


def check(command: str, status: int) -> None:
    """The command has already said what went wrong. Its exit status becomes the demo's."""
    if status:
        failure = InputError if status == InputError.exit_status else WindvigilError
        raise failure(f"The demo stops here, because `{command}` failed (exit status {status}).")


def stop(process: Process) -> None:
    try:
        process.terminate()
        process.wait(_SECONDS_TO_STOP)
    except subprocess.TimeoutExpired:
        pass
    finally:
        process.kill()
        process.wait()


def unwind_on_signals() -> None:
    """Makes `kill` and a closed terminal clean up as Ctrl-C does."""
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is not signal.SIG_IGN:  # As under nohup.
            signal.signal(number, lambda number, _: sys.exit(128 + number))
