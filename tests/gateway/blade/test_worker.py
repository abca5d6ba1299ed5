"""The scoring process, when its agent dies."""

import socket
import struct
import subprocess
import sys


def test_it_ends_quietly_when_the_agent_dies_in_mid_message():
    ours, theirs = socket.socketpair()
    with ours:
        ours.sendall(struct.pack("!i", 1000) + b"the first few of 1,000 bytes")
    with theirs:
        command = [sys.executable, "-m", "windvigil.gateway.blade.worker"]
        finished = subprocess.run(command, stdin=theirs, capture_output=True, text=True)
    assert (finished.returncode, finished.stderr) == (0, "")
