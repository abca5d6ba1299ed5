"""A console to test: in its own process, or in this one and fed by hand. And its neighbours."""

import email
import email.policy
import http.server
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pg8000.native
import requests
import uvicorn
from aiosmtpd.controller import Controller
from argon2 import PasswordHasher

from support.brokers.mosquitto import free_port
from support.command_line import WINDVIGIL
from support.waiting import PATIENCE_SECONDS, wait_for
from windvigil.fleet.signing import SigningKey
from windvigil_console.collect.intake import Intake
from windvigil_console.feed import Feed
from windvigil_console.ordering import Ordering
from windvigil_console.pages.app import build_app
from windvigil_console.pages.context import Console
from windvigil_console.settings import Settings
from windvigil_console.store.database import Database

PASSWORD = "a long password"
_HASH = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1).hash(PASSWORD)
USERS = {role: {"role": role, "password_hash": _HASH} for role in ("operator", "viewer")}
USERS_TOML = "".join(f'[users.{r}]\nrole = "{r}"\npassword_hash = "{_HASH}"\n' for r in USERS)


class Client:
    """A browser without a screen."""

    def __init__(self, url):
        self.url, self.session = url, requests.Session()
        self.session.trust_env = False

    def get(self, path, **options):
        return self.session.get(self.url + path, timeout=PATIENCE_SECONDS, **options)

    def api(self, path, **parameters):
        answer = self.get(f"/api/v1{path}", params=parameters)
        assert answer.status_code == 200, answer.text
        return answer.json()

    def post(self, path, headers=None, **form):
        if "token" not in form:
            form["token"] = re.search(r'name="token" value="(\w+)"', self.get("/login").text)[1]
        return self.session.post(self.url + path, form, headers=headers, allow_redirects=False)

    def log_in(self, name="operator"):
        assert self.post("/login", name=name, password=PASSWORD).status_code == 303
        return self


class FedConsole(Client):
    """The store and the pages, without a broker."""

    def __init__(self, db, **settings):
        self.settings = Settings(db=str(db), **settings)
        self.database, self.feed = Database(str(db)), Feed(problem=None)
        self._intake = Intake(self.database, self.settings.notify, self.feed)
        key = self.settings.key
        ordering = Ordering(self.database, SigningKey(key), lambda: None) if key else None
        app = build_app(Console(self.settings, self.database, self.feed, ordering))
        self._server = uvicorn.Server(uvicorn.Config(app, log_config=None, lifespan="off"))
        listener = socket.create_server(("127.0.0.1", 0))
        self._thread = threading.Thread(target=self._server.run, args=([listener],), daemon=True)
        self._thread.start()
        super().__init__(f"http://127.0.0.1:{listener.getsockname()[1]}")

    def take(self, *messages, now=None):
        self._intake.store(messages, now or time.time())
        assert not self.feed.counters.counts["internal_error"]

    def close(self):
        self._server.should_exit = self._server.force_exit = True
        self._thread.join()
        self.database.close()


class ConsoleProcess(Client):
    def __init__(self, folder, broker_url, *flags, config="", command=WINDVIGIL):
        folder.mkdir()
        (folder / "console.toml").write_text(config)
        listen = f"127.0.0.1:{free_port()}"
        flags = ["--broker", broker_url, "--listen", listen, "--config", "console.toml", *flags]
        self._folder, self._flags, self.process = folder, list(map(str, flags)), None
        self._command = command
        super().__init__(f"http://{listen}")

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    @property
    def log(self):
        return (self._folder / "log").read_text()

    def start(self):
        with (self._folder / "log").open("a") as log:
            earlier = len(self.log)
            self.process = subprocess.Popen(
                [*self._command, "console", *self._flags], cwd=self._folder, stdout=log, stderr=log
            )

        def subscribed():
            assert self.process.poll() is None, self.log
            return "Subscribed to" in self.log[earlier:]

        wait_for(subscribed, lambda: self.log)
        return self

    def metric(self, name):
        return float(re.search(rf"^windvigil_{name} (\S+)", self.get("/metrics").text, re.M)[1])

    def stop(self):
        self.process.terminate()
        assert self.process.wait(PATIENCE_SECONDS) == 0, self.log

    def kill(self):
        self.process.kill()
        self.process.wait()


class Webhook(http.server.ThreadingHTTPServer):
    """Keeps what it is sent, unless `status` is set to a failure."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Hook)
        self.url = f"json://127.0.0.1:{self.server_port}/hook"
        self.taken, self.status = [], 200
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    @property
    def titles(self):
        return [message["title"] for message in self.taken]


class _Hook(http.server.BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.server.status == 200:
            self.server.taken.append(message)
        self.send_response(self.server.status)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def mail_server():
    """Yields its Apprise URL, and the list of the mails that it has taken."""
    mails = []

    class Handler:
        async def handle_DATA(self, _server, _session, envelope):
            mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    server = Controller(Handler(), "127.0.0.1", free_port(), ready_timeout=PATIENCE_SECONDS)
    server.start()
    try:
        yield (
            f"mailto://127.0.0.1:{server.port}?from=console@example.org&to=team@example.org",
            mails,
        )
    finally:
        server.stop()


class PostgreSQL:
    """A real server on a free loopback port. It refuses to run as root."""

    def __init__(self):
        found = [shutil.which("initdb"), *Path("/usr/lib/postgresql").glob("*/bin/initdb")]
        assert any(found), "the tests need PostgreSQL: apt-get install postgresql"
        self._programs = Path(next(filter(None, found))).resolve().parent
        self.folder, self.port, self._count = Path(tempfile.mkdtemp()), free_port(), 0
        self._options = {"cwd": self.folder, "stdout": subprocess.DEVNULL}
        if os.geteuid() == 0:
            shutil.chown(self.folder, "postgres")
            self._options["user"] = "postgres"
        initdb = [self._programs / "initdb", "-D", "data", "-U", "console", "-A", "trust"]
        subprocess.run([*initdb, "-E", "UTF8", "--no-locale", "-N"], check=True, **self._options)

    def start(self):
        flags = ["-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", self.folder, "-F"]
        self._process = subprocess.Popen([self._programs / "postgres", *flags], **self._options)
        ready = [self._programs / "pg_isready", "-qh", "127.0.0.1", "-p", str(self.port)]
        ready += ["-U", "console", "-d", "postgres"]
        wait_for(lambda: subprocess.run(ready).returncode == 0, "PostgreSQL to start")
        return self

    def stop(self):
        self._process.send_signal(signal.SIGINT)
        self._process.wait()

    def client(self, program, *flags):
        """What `psql` or `pg_dump` prints."""
        return subprocess.check_output([self._programs / program, *flags], text=True)

    def new_database(self):
        self._count += 1
        with pg8000.native.Connection("console", "127.0.0.1", "postgres", self.port) as connection:
            connection.run(f"CREATE DATABASE fleet_{self._count}")
        return f"postgresql://console@127.0.0.1:{self.port}/fleet_{self._count}"
