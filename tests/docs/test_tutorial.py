"""Types the tutorial's commands into one shell, and looks for the output that the page shows.

Only the section "Install" is left out, and free ports stand in for the page's.
"""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import pytest

from support.brokers.mosquitto import free_port
from support.console_rig import Client
from support.manual import DOCS, links, tokens
from support.waiting import wait_for

PAGE = DOCS / "start" / "tutorial.md"
BROKER_PORT, CONSOLE_PORT = "1884", "8080"
# A reader takes seconds to reach the next command. The test waits for these words in the log.
READY = {"broker.log": " running", "agent.log": "Subscribed to", "console.log": "Subscribed to"}
# What may differ from run to run: a bundle's id, a measured figure, and the time of an alarm.
VARYING = r"\b[0-9a-f]{16}\b|-?[\d,]+(?:\.\d+)+|\d+ kB|\d{4}-\d\d-\d\d \d\d:\d\d"


class Shell:
    def __init__(self, folder):
        self._output = folder / "terminal.txt"
        variables = {k: v for k, v in os.environ.items() if not k.startswith("WINDVIGIL_")}
        variables["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin"
        with self._output.open("w") as output:
            self.process = subprocess.Popen(
                ["bash", "-e"],
                cwd=folder,
                env=variables,
                text=True,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    def type(self, commands):
        """Returns what they print. A command that fails ends the shell, and the test."""
        before = len(self._output.read_text())
        self.process.stdin.write(f"{{ {commands}\n}} </dev/null\necho '<prompt>'\n")
        self.process.stdin.flush()

        def printed():
            text = self._output.read_text()[before:]
            assert self.process.poll() is None, f"{commands}\n{text}"
            return text if "<prompt>" in text else None

        return wait_for(printed, commands, seconds=400)


@pytest.fixture
def shell(tmp_path):
    shell = Shell(tmp_path)
    yield shell
    with suppress(ProcessLookupError):
        os.killpg(shell.process.pid, signal.SIGKILL)
    shell.process.communicate()


def steps():
    """Each block of commands, with the lines of the block of output that follows it."""
    heading, blocks = None, []
    for before, token in pairwise(tokens(PAGE)):
        if before.type == "heading_open":
            heading = token.content
        elif token.type == "fence" and heading != "Install":
            if token.info == "sh":
                blocks.append((token.content, []))
            else:
                blocks[-1][1].extend(token.content.splitlines())
    return blocks


def missing(lines, printed):
    def plain(text):
        return re.sub(" +", " ", re.sub(VARYING, "#", text))

    patterns = {line: re.escape(plain(line)).replace("…", ".*") for line in lines}
    return [line for line in lines if not re.search(f"(?m)^{patterns[line]}", plain(printed))]


def test_the_tutorial_ends_with_a_judged_alarm_and_a_new_bundle_on_the_gateway(shell, tmp_path):
    ports = {BROKER_PORT: str(free_port()), CONSOLE_PORT: str(free_port())}
    folder, console = tmp_path / "tutorial", Client(f"http://127.0.0.1:{ports[CONSOLE_PORT]}")
    *lesson, (stop, _) = steps()
    for commands, shown in lesson:
        typed = re.sub("|".join(ports), lambda port: ports[port[0]], commands)
        printed = shell.type(typed)
        for name in re.findall(r"> (\w+\.log) .*&$", commands, re.MULTILINE):
            log = wait_for(lambda log=folder / name: log.exists() and log, name)
            wait_for(lambda log=log: READY[log.name] in log.read_text(), log.read_text)
        if commands == "windvigil fleet\n":  # It only looks, so a reader would try again.
            wait_for(lambda s=shown, t=typed: not missing(s, shell.type(t)), printed)
        else:
            assert missing(shown, printed) == [], printed

    address = f"http://127.0.0.1:{CONSOLE_PORT}"
    fleet, alarm = (x.removeprefix(address) for x in links(PAGE) if x.startswith(address))
    wait_for(lambda: "Outer race pitted" in console.get(alarm).text, "the verdict in the console")
    assert "Critical" in console.get(alarm).text
    assert "SIM01" in console.get(fleet).text
    levels = {one["turbine"]: one["level"] for one in console.api("/turbines")["turbines"]}
    assert levels["SIM02"] == "critical"
    assert levels["SIM01"] in ("ok", "watch")
    assert "Control chart: SIM02" in (folder / "backtest.html").read_text()

    shell.type("windvigil fleet --json > fleet.json")
    [gateway] = json.loads((folder / "fleet.json").read_text())["gateways"]
    assert gateway["previous_bundle"] not in (None, gateway["bundle"])

    shell.type(stop)
    assert shell.type("jobs -r") == "<prompt>\n"
    assert "Traceback" not in "".join(log.read_text() for log in folder.glob("*.log"))
