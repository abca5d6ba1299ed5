"""The process that scores records. Its standard input is a socket to the agent."""

import contextlib
import json
import os
import sys
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from windvigil.bundle.blade_spec import BladeSpec
from windvigil.bundle.parts import BundleError, array_from_bytes
from windvigil.detectors.blade.detector import Detector
from windvigil.detectors.blade.formats import read_record
from windvigil.detectors.blade.records import RecordError


class Worker:
    def __init__(self) -> None:
        self._agent = Connection(os.dup(sys.stdin.fileno()))
        self._verified: set[str] = set()

    def array(self, name: str) -> NDArray[Any]:
        self._agent.send_bytes(json.dumps({"part": name}).encode())
        return array_from_bytes(self._agent.recv_bytes())

    def serve(self) -> None:
        """Until the agent closes the socket, or dies. In mid-message, that is an OSError."""
        with contextlib.suppress(EOFError, OSError):
            while True:
                answer = self._score(**json.loads(self._agent.recv_bytes()))
                self._agent.send_bytes(json.dumps(answer).encode())

    def _score(self, path: str, source: str, spec: str) -> dict[str, object]:
        try:
            detector = Detector(BladeSpec.model_validate_json(spec), self)
            if spec not in self._verified:
                detector.verify()
                self._verified.add(spec)
            return {"statistic": detector.score(read_record(Path(path), source))}
        except RecordError as error:
            return {"rule": error.rule, "text": str(error)}
        except BundleError as error:
            return {"unusable": str(error)}


def _die_before_the_agent() -> None:
    """When memory runs out, where the system allows it."""
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


if __name__ == "__main__":
    _die_before_the_agent()
    Worker().serve()
