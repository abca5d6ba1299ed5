"""`windvigil run` in its own process."""

import json
import os
import re
import subprocess

from support.command_line import WINDVIGIL, windvigil
from support.waiting import PATIENCE_SECONDS, wait_for


def _url(broker):
    return getattr(broker, "url", broker)


class AgentProcess:
    """`broker` and `upstream` are Mosquittos or URLs. `config` is the text of a config file."""

    def __init__(
        self,
        folder,
        broker,
        bundle=None,
        *flags,
        upstream=None,
        config=None,
        site=None,
        gateway="gw",
        state_dir=None,
        command=WINDVIGIL,
        environment=None,
        **popen_options,
    ):
        folder.mkdir(parents=True)
        self.folder, self.gateway = folder, gateway
        self.state_dir = state_dir or folder / "state"
        self.config_file = folder / "windvigil.toml"
        self.config_file.write_text(config or "")
        self.flags = {
            "--config": self.config_file,
            "--broker": _url(broker),
            "--upstream": _url(upstream),
            "--bundle": bundle,
            "--state-dir": self.state_dir,
            "--site": site,
            "--gateway": gateway,
        }
        self._command, self._more_flags = command, flags
        self._options = {"env": os.environ | (environment or {}), "cwd": folder, **popen_options}
        self.process = None

    def start(self):
        """Does not wait: subscribe to its health for that, or call `wait_until_up`."""
        flags = [part for pair in self.flags.items() if pair[1] is not None for part in pair]
        with (self.folder / "log").open("a") as log:
            self._log_start = len(self.log)
            self.process = subprocess.Popen(
                [*map(str, [*self._command, "run", *flags, *self._more_flags])],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                **self._options,
            )
        return self

    def wait_until_up(self, subscriber):
        """For this very process, and not on the word of an earlier one's retained health."""

        def connected():
            assert self.process.poll() is None, self.log
            log = self.log[self._log_start :]
            return "-upstream." in log and re.search(r"Subscribed to .*-scada\.", log)

        wait_for(connected, lambda: f"the agent to connect:\n{self.log}")
        return subscriber.wait_for_health(gateway=self.gateway, status="up")

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def wait_for_log(self, text):
        wait_for(lambda: text in self.log, lambda: f"{text!r} in:\n{self.log}")

    def status(self, *flags):
        return json.loads(
            windvigil("status", "--state-dir", self.state_dir, "--json", *flags).stdout
        )

    def stop(self):
        self.process.terminate()
        assert self.process.wait(PATIENCE_SECONDS) == 0, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()
