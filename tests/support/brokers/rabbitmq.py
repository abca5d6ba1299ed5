"""A real RabbitMQ node with its MQTT plugins, on free loopback ports and in a folder of its own."""

import os
import secrets
import signal
import socket
import subprocess
from pathlib import Path

from support.brokers.mosquitto import free_port
from support.waiting import wait_for

# The script on the PATH would switch to the system's user and data.
_SERVER = Path("/usr/lib/rabbitmq/bin/rabbitmq-server")


class RabbitMQ:
    """Use it in a `with` block. Anyone may connect, and do anything."""

    authority = None

    def __init__(self, folder):
        assert _SERVER.exists(), "the tests need RabbitMQ: apt-get install rabbitmq-server"
        folder.mkdir(parents=True)
        self.folder, self.port, self._web_port = folder, free_port(), free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.websocket_url = f"ws://127.0.0.1:{self._web_port}/ws"
        self._processes = []

    def __enter__(self):
        folder, names_port = self.folder, str(free_port())
        (folder / "plugins").write_text("[rabbitmq_mqtt,rabbitmq_web_mqtt].")
        (folder / "rabbitmq.conf").write_text(
            "listeners.tcp = none\n"
            "distribution.listener.interface = 127.0.0.1\n"
            f"mqtt.listeners.tcp.1 = 127.0.0.1:{self.port}\n"
            "web_mqtt.tcp.ip = 127.0.0.1\n"
            f"web_mqtt.tcp.port = {self._web_port}\n"
        )
        environment = os.environ | {
            "HOME": str(folder),
            "ERL_EPMD_PORT": names_port,
            "ERL_EPMD_ADDRESS": "127.0.0.1",
            "RABBITMQ_NODENAME": f"test-{secrets.token_hex(4)}@localhost",
            "RABBITMQ_DIST_PORT": str(free_port()),
            "RABBITMQ_CONF_ENV_FILE": str(folder / "none"),
            "RABBITMQ_CONFIG_FILE": str(folder / "rabbitmq.conf"),
            "RABBITMQ_ENABLED_PLUGINS_FILE": str(folder / "plugins"),
            "RABBITMQ_MNESIA_BASE": str(folder / "data"),
            "RABBITMQ_LOG_BASE": str(folder),
            "RABBITMQ_LOGS": "-",
            "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "+S 1:1 +sbwt none -start_epmd false",
        }
        try:
            # Erlang would otherwise start its name server as a daemon, which outlives the node.
            self._start(["epmd", "-port", names_port], environment)
            wait_for(lambda: _listens(int(names_port)), "Erlang's name server")
            node = self._start([_SERVER], environment)
            wait_for(
                lambda: "Server startup complete" in self.log or node.poll() is not None,
                lambda: f"RabbitMQ to start:\n{self.log}",
                seconds=300,
            )
            assert node.poll() is None, self.log
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for process in reversed(self._processes):
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def _start(self, command, environment):
        with (self.folder / "log").open("a") as log:
            self._processes.append(
                subprocess.Popen(
                    command,
                    env=environment,
                    cwd=self.folder,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,
                )
            )
        return self._processes[-1]


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
