"""The demo's steps, in order."""

import json
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from windvigil.contract.events import Event
from windvigil.errors import WindvigilError
from windvigil.mqtt.client import BlockingClient
from windvigil.mqtt.settings import BrokerSettings
from windvigil.terminal import printable
from windvigil.times import format_time
from windvigil_trainer.demo.broker import embedded_broker
from windvigil_trainer.demo.processes import Process, check, run, started, stop
from windvigil_trainer.demo.scenario import Scenario
from windvigil_trainer.demo.wire import Wire, first_difference

_SITE, _GATEWAY = "demo", "demo-gateway"
_PATIENCE_SECONDS = 120


class Tour:
    """`out` gets what is worth keeping; `scratch` gets the keys and the gateway's state."""

    def __init__(self, scenario: Scenario, out: Path, scratch: Path) -> None:
        self._scenario = scenario
        self._scratch = scratch
        self._data = [*scenario.files, *scenario.reading]
        self._split = format_time(scenario.split).removesuffix("T00:00:00Z")
        self._bundle = out / "demo.wvb"
        self._report = out / "report.html"
        self._agent_log = out / "agent.log"

    def run(self) -> None:
        step("1/6  The data", *self._scenario.story)
        step("2/6  Train a model of each part's healthy temperature, and set its limits")
        run("train", *self._data, "--until", self._split, "--jobs", 0, "--out", self._bundle)
        self._watch()

    def _watch(self) -> None:
        step("3/6  Start a backtest of the later rows, a broker, and an agent with no bundle yet")
        with self._backtest() as await_backtest, self._gateway() as (url, agent, wire):
            self._push_and_replay(url, agent, wire)
            step("6/6  Wait for the backtest and its report, and compare")
            promised = await_backtest()
            wire.listen(lambda: all(event.id in wire.events for event in promised), 30)
            self._require_running(agent)
            # The agent empties its outbox before it says "down", so a surplus event shows too.
            stop(agent)
            wire.listen(lambda: wire.status == "down", 30)
        self._conclude(wire, promised)

    def _push_and_replay(self, url: str, agent: Process, wire: Wire) -> None:
        step("4/6  Sign the bundle and push it over MQTT")
        target = ("--broker", url, "--site", _SITE, "--gateway", _GATEWAY)
        run("push", self._bundle, "--key", self._scratch / "demo.key", *target)
        step("5/6  Replay the rest as live SCADA data; events show as they arrive over MQTT")
        with started("replay", *self._data, "--from", self._split, "--broker", url) as replay:
            wire.listen(lambda: ended(replay) or ended(agent))
            self._require_running(agent)
            check("replay", replay.wait())

    @contextmanager
    def _gateway(self) -> Iterator[tuple[str, Process, Wire]]:
        run("keygen", self._scratch / "demo")
        with ExitStack() as stack:
            url = stack.enter_context(embedded_broker())
            wire = Wire(stack.enter_context(BlockingClient(BrokerSettings(url=url), "demo")))
            log = stack.enter_context(self._agent_log.open("wb"))
            flags = ["--broker", url, "--site", _SITE, "--gateway", _GATEWAY]
            flags += ["--state-dir", str(self._scratch / "state")]
            flags += ["--trust", str(self._scratch / "demo.pub")]
            agent = stack.enter_context(started("run", *flags, stdout=log, stderr=log))
            wire.listen(lambda: wire.status == "up" or ended(agent), _PATIENCE_SECONDS)
            self._require_running(agent)
            if wire.status != "up":
                raise WindvigilError(f"The agent did not come up. See {self._agent_log}.")
            say(f"The agent is up, as process {agent.pid}.")
            yield url, agent, wire

    def _require_running(self, agent: Process) -> None:
        if ended(agent):
            raise WindvigilError(
                f"The agent ended early (exit status {agent.returncode}). See {self._agent_log}."
            )

    @contextmanager
    def _backtest(self) -> Iterator[Callable[[], list[Event]]]:
        """Runs beside the other steps, since its report takes longer to draw than they take."""
        log = self._scenario.failure_log
        flags = ["--from", self._split, *(["--events", log] if log else [])]
        flags += ["--report", self._report, "--json"]
        result, notices = self._scratch / "backtest.json", self._scratch / "backtest.txt"
        with (
            result.open("wb") as out,
            notices.open("wb") as err,
            started("backtest", self._bundle, *self._data, *flags, stdout=out, stderr=err) as job,
        ):

            def events() -> list[Event]:
                status = job.wait()
                print(notices.read_text(errors="replace"), end="", file=sys.stderr, flush=True)
                check("backtest", status)
                return [*map(Event.model_validate, json.loads(result.read_bytes())["events"])]

            yield events

    def _conclude(self, wire: Wire, promised: list[Event]) -> None:
        received = list(wire.events.values())
        if difference := first_difference(received, promised):
            raise WindvigilError(
                f"The wire does not match the backtest: {difference}. See {self._agent_log}."
            )
        say(f"The wire matches the backtest, id for id. Events: {len(received)}.")
        alarms = [one for one in received if one.kind == "component" and one.type == "raised"]
        worn = self._scenario.alarm_expected_on
        if worn and not any(alarm.turbine == worn for alarm in alarms):
            raise WindvigilError(f"{worn}'s worn bearing raised no alarm. See {self._report}.")
        if wire.first_alarm is None:
            step("No alarm", "That is a valid outcome. The report shows how many rows were scored.")
        else:
            topic, payload = wire.first_alarm
            step(f"Alarms: {len(alarms)}. The first, as it arrived on {topic}")
            print(printable(payload), flush=True)
        step("Done; the agent and the broker are stopped")
        print(printable(f"Open the report: {self._report.resolve().as_uri()}"), flush=True)


def ended(process: Process) -> bool:
    return process.poll() is not None


def step(title: str, *paragraphs: str) -> None:
    print(f"\n== {printable(title)}", flush=True)
    for paragraph in paragraphs:
        say(paragraph)


def say(text: str) -> None:
    print(textwrap.fill(printable(text), 100, break_long_words=False), flush=True)
