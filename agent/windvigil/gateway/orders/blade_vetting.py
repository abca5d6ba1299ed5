"""Checks blade baselines in a child process, so that scipy does not stay in the agent's memory."""

import contextlib
import importlib.util
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from windvigil.bundle.archive import Bundle
from windvigil.errors import InputError
from windvigil.gateway.orders.refusal import Refusal

_POLL_SECONDS = 0.25


def vet_baselines(path: Path, pause: Callable[[], None]) -> None:
    if importlib.util.find_spec("scipy") is None:
        return  # Nothing here can use a baseline, and the blade part says so upstream.
    command = [sys.executable, "-P", "-m", __name__, str(path.absolute())]
    with subprocess.Popen(command, stdout=subprocess.PIPE, errors="replace") as child:
        try:
            said = None
            while said is None:
                pause()
                with contextlib.suppress(subprocess.TimeoutExpired):
                    said = child.communicate(timeout=_POLL_SECONDS)[0]
        finally:
            child.kill()
    if child.returncode == InputError.exit_status:
        raise Refusal("test_vectors", said.strip())
    if child.returncode:
        raise Refusal(
            "failed",
            f"The check of the blade baselines ended with status {child.returncode}. "
            "They may need more memory than the gateway allows.",
        )


def _verify(path: Path) -> None:
    from windvigil.detectors.blade.detector import Detector

    with Bundle(path, "The bundle") as bundle:
        for turbine in bundle.turbines:
            for blade in bundle.spec(turbine).blades:
                Detector(blade, bundle).verify()


if __name__ == "__main__":
    with contextlib.suppress(OSError):  # If memory runs out, this process is the one to lose.
        Path("/proc/self/oom_score_adj").write_text("1000")
    try:
        _verify(Path(sys.argv[1]))
    except InputError as error:
        print(error)
        sys.exit(error.exit_status)
