"""A Mosquitto on loopback, the processes under test, and the client that feeds and watches them."""

import json
import os
import queue
import shutil
import socket
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import psutil
from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.footprint.workload import CACHE, ROOT
from windvigil.contract.pacing import ANSWER_TOPIC, ASK_TOPIC, Ask
from windvigil.contract.topics import event_topic, health_topic
from windvigil.mqtt.connecting import Message

# As in deploy/mosquitto/mosquitto.conf, and as Mosquitto comes.
DEPLOYED = "max_inflight_messages 200\nset_tcp_nodelay true"
STOCK = ""
HEALTH, EVENTS = health_topic("default", "bench"), event_topic("default", None)
_PATIENCE_SECONDS = 300
_UNCONFIRMED = 1000
# Neither side starts a thread for each core. Tuning that the shell may hold is left out.
ENVIRONMENT = {"PATH": os.environ["PATH"], "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
ENVIRONMENT["ORT_DISABLE_TELEMETRY"] = "1"


class Rig:
    def __init__(self, stack: ExitStack, broker_settings: str) -> None:
        # Not in /tmp, which may be in memory: commits have to reach a disk.
        CACHE.mkdir(parents=True, exist_ok=True)
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=CACHE)))
        self.state_dir = self.folder / "state"
        self._stack = stack
        self._processes: list[psutil.Popen] = []
        # In memory, or it would count among the bytes that the agent writes.
        self._log_file = stack.enter_context(os.fdopen(os.memfd_create("log"), "a+"))
        self._heard: queue.SimpleQueue[MQTTMessage] = queue.SimpleQueue()
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.max_inflight_messages_set(0)
        self._client.on_message = lambda _, __, message: self._heard.put(message)
        self._port = self._start_broker(broker_settings)
        self._connect()

    def start_agent(self, bundle: Path, data: str = "rows") -> psutil.Popen:
        """Returns once its health is up."""
        config = self.folder / "windvigil.toml"
        config.write_text(f'gateway = "bench"\n[[subscriptions]]\ndata = "{data}"\n')
        url = f"mqtt://127.0.0.1:{self._port}"
        flags = ["--config", config, "--broker", url, "--state-dir", self.state_dir]
        agent = self._start(sys.executable, "-m", "windvigil", "run", "--bundle", bundle, *flags)
        self.wait_for(HEALTH, status="up")
        return agent

    def start_baseline(self, name: str, *arguments: object) -> psutil.Popen:
        module = f"benchmarks.footprint.baselines.{name}"
        baseline = self._start(sys.executable, "-m", module, self._port, *arguments)
        self.wait_for("baseline/ready")
        return baseline

    def publish(self, messages: Iterable[Message]) -> None:
        """Returns when the broker has them all."""
        sent = None
        for count, (topic, payload, _) in enumerate(messages, 1):
            sent = self._client.publish(topic, payload, qos=1)
            if count % _UNCONFIRMED == 0:
                sent.wait_for_publish(_PATIENCE_SECONDS)
        if sent:
            sent.wait_for_publish(_PATIENCE_SECONDS)

    def ask(self) -> None:
        """The answer, on ANSWER_TOPIC, says that all before it has been dealt with."""
        self.publish([Message(ASK_TOPIC, Ask(replay="bench", sent=0).model_dump_json().encode())])

    def feed(self, messages: Iterable[Message]) -> None:
        """Returns when they are scored and stored."""
        self.publish(messages)
        self.ask()
        self.wait_for(ANSWER_TOPIC)

    def wait_for(self, topic: str, **fields: Any) -> float:
        """When the next such message arrived, by the monotonic clock."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline:
            try:
                message = self._heard.get(timeout=1)
            except queue.Empty:
                self._check_processes()
                continue
            if message.topic == topic and _holds(json.loads(message.payload), fields):
                return message.timestamp
        raise RuntimeError(f"No message with {fields} came on {topic}.\n{self._log()}")

    def _start_broker(self, settings: str) -> int:
        program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        if program is None:
            raise SystemExit("The benchmark needs Mosquitto: apt-get install mosquitto")
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port: int = probe.getsockname()[1]
        config = self.folder / "mosquitto.conf"
        lines = [f"listener {port} 127.0.0.1", "allow_anonymous true", "max_queued_messages 0"]
        config.write_text("\n".join([*lines, settings, ""]))
        self._start(program, "-c", config)
        return port

    def _connect(self) -> None:
        while True:
            try:
                self._client.connect("127.0.0.1", self._port, keepalive=600)
                break
            except ConnectionRefusedError:
                self._check_processes()
                time.sleep(0.02)
        connection: Any = self._client.socket()
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client.subscribe([(one, 0) for one in (HEALTH, EVENTS, ANSWER_TOPIC, "baseline/#")])
        self._client.loop_start()
        self._stack.callback(self._client.loop_stop)
        self._stack.callback(self._client.disconnect)
        self.publish([Message("baseline/subscribed", b"{}")])
        self.wait_for("baseline/subscribed")

    def _start(self, *command: object) -> psutil.Popen:
        words = [str(word) for word in command]
        process = psutil.Popen(words, stderr=self._log_file, cwd=ROOT, env=ENVIRONMENT)
        self._processes.append(process)
        self._stack.callback(_end, process)
        return process

    def _check_processes(self) -> None:
        for process in self._processes:
            if process.poll():
                raise RuntimeError(f"{process.args} failed.\n{self._log()}")

    def _log(self) -> str:
        self._log_file.seek(0)
        return self._log_file.read()[-2000:]


@contextmanager
def open_rig(broker_settings: str = DEPLOYED) -> Iterator[Rig]:
    with ExitStack() as stack:
        yield Rig(stack, broker_settings)


def _holds(payload: dict[str, Any], fields: dict[str, Any]) -> bool:
    """A field may also be one of health's counters."""
    counters: dict[str, int] = payload.get("counters", {})
    return fields.items() <= (payload | counters).items()


def _end(process: psutil.Popen) -> None:
    if process.poll() is None:
        process.kill()
        process.wait()
