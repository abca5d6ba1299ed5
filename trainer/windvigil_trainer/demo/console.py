"""`demo --console`: the same tour, which ends with the agent and the web console left running."""

import secrets
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import polars as pl
from argon2 import PasswordHasher

from windvigil.errors import WindvigilError
from windvigil.times import DAY, ROW_SECONDS
from windvigil_trainer.demo.processes import Process, started
from windvigil_trainer.demo.scenario import Scenario
from windvigil_trainer.demo.tour import Tour, ended, say, step
from windvigil_trainer.demo.wire import Wire

_USUAL_PORT = 8080
_PATIENCE_SECONDS = 120
_DAYS_TO_FAILURE = 4
# A user's own history may be years old, and would all show as stale.
_CONFIG = """stale_hours = 1_000_000
read_without_login = true

[users.demo]
role = "operator"
password_hash = "{password_hash}"
"""


class ConsoleTour(Tour):
    def __init__(self, scenario: Scenario, out: Path, scratch: Path) -> None:
        super().__init__(scenario, out, scratch)
        self._console_log = out / "console.log"
        self._password = secrets.token_hex(5)

    @contextmanager
    def _gateway(self) -> Iterator[tuple[str, Process, Wire]]:
        config = self._scratch / "console.toml"
        config.write_text(_CONFIG.format(password_hash=PasswordHasher().hash(self._password)))
        with super()._gateway() as (url, agent, wire), self._console_log.open("wb") as log:
            self._address = f"127.0.0.1:{_free_port()}"
            flags = ["--broker", url, "--listen", self._address, "--config", config]
            flags += ["--db", self._scratch / "console.sqlite", "--key", self._scratch / "demo.key"]
            with started("console", *flags, stdout=log, stderr=log) as self._console:
                wire.listen(lambda: self._is_listening() or ended(self._console), _PATIENCE_SECONDS)
                if not self._is_listening():
                    raise WindvigilError(f"The console did not come up. See {self._console_log}.")
                say(f"Watch the replay arrive at http://{self._address}/")
                yield url, agent, wire

    def _is_listening(self) -> bool:
        return b"Subscribed to" in self._console_log.read_bytes()

    def _watch(self) -> None:
        step("3/6  Start a broker, an agent with no bundle yet, and the console")
        with self._gateway() as (url, agent, wire):
            self._push_and_replay(url, agent, wire)
            self._stay(agent, wire)

    def _stay(self, agent: Process, wire: Wire) -> None:
        step(
            "6/6  Judge the alarms in the console",
            f"Open the console: http://{self._address}/",
            f"To acknowledge or mute, log in as demo with the password {self._password}",
            "The replay is over, so in an hour the gateway will report its turbines as silent. "
            "Ctrl-C stops everything.",
        )
        wire.listen(lambda: ended(agent) or ended(self._console))
        self._require_running(agent)
        raise WindvigilError(f"The console ended early. See {self._console_log}.")


def until_now(simulated: Scenario) -> Scenario:
    """Cuts the history short of its last failure, and dates it to end now, as a live farm's would.

    The values stay as they are, so the demo shows the same on any day.
    """
    [file], failure_log = simulated.files, simulated.failure_log
    assert failure_log is not None
    failures = pl.read_csv(failure_log, try_parse_dates=True)
    end = int(failures["time"].dt.epoch("s").to_numpy().max()) - _DAYS_TO_FAILURE * DAY
    shift = int(time.time()) // ROW_SECONDS * ROW_SECONDS - ROW_SECONDS - end
    rows = pl.read_parquet(file).filter(pl.col("time").dt.epoch("s") <= end)
    rows.with_columns(pl.col("time") + pl.duration(seconds=shift)).write_parquet(file)
    failure_log.unlink()  # Its dates are those of before.
    story = [
        f"The data is simulated, not measured: {rows['turbine'].n_unique()} turbines, with "
        f"{(end - simulated.split) // DAY} days to watch that end now.",
        f"A bearing of {simulated.alarm_expected_on} is wearing, and would fail in "
        f"{_DAYS_TO_FAILURE} days. Neither the trainer nor the agent is told.",
    ]
    return replace(simulated, split=simulated.split + shift, story=story, failure_log=None)


def _free_port() -> int:
    try:
        probe = socket.create_server(("127.0.0.1", _USUAL_PORT))
    except OSError:
        probe = socket.create_server(("127.0.0.1", 0))
    with probe:
        return int(probe.getsockname()[1])
