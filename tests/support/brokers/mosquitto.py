"""A real Mosquitto on a free loopback port."""

import getpass
import os
import shutil
import socket
import subprocess

from support.brokers.certificates import Authority
from support.waiting import wait_for


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:/usr/local/sbin")
    assert found, f"the tests need {name}: apt-get install mosquitto mosquitto-clients"
    return found


class Mosquitto:
    """With no arguments, a broker with Mosquitto's default limits that anyone may use.

    users: {name: password}. acl: the text of an ACL file. config: further lines.
    tls: serve mqtts://, with `.authority.ca_file`; client_certificates: and demand one.
    websockets: also serve `.websocket_url`.
    persistence: keep sessions and retained messages across `stop` and `start`.
    """

    def __init__(
        self,
        folder,
        *,
        users=None,
        acl=None,
        config=(),
        tls=False,
        client_certificates=False,
        persistence=False,
        websockets=False,
        certificate_host="127.0.0.1",
    ):
        folder.mkdir(parents=True)
        self.folder, self.users, self.port = folder, users or {}, free_port()
        self.authority = Authority(folder / "ca") if tls else None
        self.process = None
        self._has_run = False
        self._lines = [
            f"user {getpass.getuser()}",  # Else root drops to a user who cannot read tmp_path.
            f"allow_anonymous {'false' if users else 'true'}",
            "log_dest stderr",
        ]
        if users:
            passwords = folder / "passwords"
            passwords.write_text("".join(f"{name}:{word}\n" for name, word in users.items()))
            passwords.chmod(0o600)
            subprocess.run([_program("mosquitto_passwd"), "-U", passwords], check=True)
            self._lines.append(f"password_file {passwords}")
        if acl is not None:
            (folder / "acl").write_text(acl)
            self._lines.append(f"acl_file {folder / 'acl'}")
        secure = []
        if tls:
            certificate, key = self.authority.issue(certificate_host)
            secure = [f"certfile {certificate}", f"keyfile {key}"]
            secure.append(f"cafile {self.authority.ca_file}")
            secure.append(f"require_certificate {str(client_certificates).lower()}")
        self._lines += secure
        if persistence:
            self._lines += ["persistence true", f"persistence_location {folder}/"]
        self._lines += config
        if websockets:
            port = free_port()
            self.websocket_url = f"{'wss' if tls else 'ws'}://127.0.0.1:{port}"
            self._lines += [f"listener {port} 127.0.0.1", "protocol websockets", *secure]
            self._lines.append("socket_domain ipv4")  # Else it listens on every interface.

    @property
    def url(self):
        return f"{'mqtts' if self.authority else 'mqtt'}://127.0.0.1:{self.port}"

    def url_for(self, user):
        """With that user's name and password in it."""
        return self.url.replace("://", f"://{user}:{self.users[user]}@")

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def start(self):
        config = self.folder / "mosquitto.conf"
        for _ in range(5):
            config.write_text("\n".join([f"listener {self.port} 127.0.0.1", *self._lines, ""]))
            with (self.folder / "log").open("a") as log:
                earlier = self.log.count(" running\n")
                self.process = subprocess.Popen([_program("mosquitto"), "-c", config], stderr=log)
            wait_for(
                lambda n=earlier: (
                    self.log.count(" running\n") > n or self.process.poll() is not None
                ),
                "Mosquitto to start",
            )
            if self.process.poll() is None:
                self._has_run = True
                return self
            if not self._has_run:
                self.port = free_port()  # Another test took it meanwhile.
        raise AssertionError(f"Mosquitto does not start:\n{self.log}")

    def stop(self, *, kill=False):
        if self.process and self.process.poll() is None:
            self.process.kill() if kill else self.process.terminate()
            self.process.wait()

    def restart(self):
        self.stop()
        self.start()
