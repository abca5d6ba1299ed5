"""The agent's side of the process that scores records.

Apart from the agent, it cannot hold the interpreter's lock against the SCADA loop, and its
memory goes back to the system when it ends.
"""

import json
import os
import subprocess
import sys
from multiprocessing import Pipe
from pathlib import Path

from windvigil.bundle.archive import Bundle
from windvigil.bundle.blade_spec import BladeSpec
from windvigil.bundle.parts import BundleError
from windvigil.detectors.blade.alarms import Finding

_PATIENCE_SECONDS = 900
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class ScoringProcess:
    def __init__(self) -> None:
        self._connection, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "windvigil.gateway.blade.worker"],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                env=os.environ | _ONE_THREAD,
                process_group=0,  # Ctrl-C is the agent's to handle.
            )

    def score(self, path: Path, source: str, spec: BladeSpec, bundle: Bundle) -> Finding:
        """Raises BundleError for an unusable baseline; EOFError or OSError if the process fails."""
        job = {"path": str(path), "source": source, "spec": spec.model_dump_json()}
        self._connection.send_bytes(json.dumps(job).encode())
        while self._connection.poll(_PATIENCE_SECONDS):
            answer = json.loads(self._connection.recv_bytes())
            if "unusable" in answer:
                raise BundleError(answer["unusable"])
            if "part" not in answer:
                return Finding(**answer)
            # Handed over one by one: the bundle's file may have been replaced since it was opened.
            self._connection.send_bytes(bundle.part(answer["part"]))
        raise TimeoutError

    def interrupt(self) -> None:
        """From any thread."""
        self._process.kill()

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._connection.close()
