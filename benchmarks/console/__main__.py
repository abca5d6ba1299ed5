"""python -m benchmarks.console [--only NAME] [--db URL] [--json]"""

import argparse
import json
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from http.client import HTTPConnection
from statistics import median

import psutil

from benchmarks.console import workload
from benchmarks.footprint.figures import Figure, hardware, markdown_table
from benchmarks.footprint.rig import DEPLOYED, Rig
from windvigil.terminal import notice, print_json
from windvigil.times import format_time

_ROUNDS, _SUMMARIES_EACH = 3, 5
_PAGE_LOADS = 15
_PATIENCE_SECONDS = 300


class ConsoleRig(Rig):
    def start_console(self, db: object) -> tuple[psutil.Popen, int]:
        """Returns it and its port, once it has subscribed."""
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port: int = probe.getsockname()[1]
        flags = ["--broker", f"mqtt://127.0.0.1:{self._port}", "--listen", f"127.0.0.1:{port}"]
        command = [sys.executable, "-m", "windvigil", "console", "--db", db, *flags]
        console = self._start("sh", "-c", 'exec "$@" >&2', "sh", *command)  # It prints its address.
        self.await_page(port, "/metrics", "windvigil_console_receiving 1")
        return console, port

    def start_bare_subscriber(self) -> psutil.Popen:
        bare = self._start(sys.executable, "-m", "benchmarks.console.bare_subscriber", self._port)
        self.wait_for("baseline/ready")
        return bare

    def await_page(self, port: int, path: str, text: str) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline:
            with suppress(ConnectionError):
                if text in fetch(port, path):
                    return
            self._check_processes()
            time.sleep(0.1)
        raise RuntimeError(f"{path} never showed {text}.\n{self._log()}")


def fetch(port: int, path: str) -> str:
    with closing(HTTPConnection("127.0.0.1", port, timeout=_PATIENCE_SECONDS)) as connection:
        connection.request("GET", path)
        return connection.getresponse().read().decode()


def storing(rig: ConsoleRig, db: str | None) -> Iterator[Figure]:
    """The console and the bare subscriber take each backlog in turn."""
    console, port = rig.start_console(db or rig.folder / "storing.sqlite")
    bare, now = rig.start_bare_subscriber(), int(time.time())
    last_turbine = "/api/v1/turbines/{}/{}".format(*workload.TURBINES[-1])
    size, console_rates, bare_rates = _SUMMARIES_EACH * len(workload.TURBINES), [], []
    for first in range(-_ROUNDS * _SUMMARIES_EACH, 0, _SUMMARIES_EACH):
        times = [now + step * workload.PERIOD for step in range(first, first + _SUMMARIES_EACH)]
        console.suspend()
        bare.suspend()
        rig.publish(workload.summary(*place, at) for at in times for place in workload.TURBINES)
        rig.ask()
        began = time.monotonic()
        bare.resume()
        bare_rates.append(size / (rig.wait_for("baseline/answer") - began))
        began = time.monotonic()
        console.resume()
        rig.await_page(port, last_turbine, format_time(times[-1]))
        console_rates.append(size / (time.monotonic() - began))
    # Skipping some would be faster.
    rig.await_page(port, "/metrics", f"windvigil_console_summaries_total {_ROUNDS * size}.0")
    measure = f"Storing summaries in {'PostgreSQL' if db else 'SQLite'}"
    rates = median(console_rates), median(bare_rates)
    yield Figure(measure, rates[0], "messages/s", rates[1], "bare subscriber", at_least=0.1)


def pages(rig: ConsoleRig, _: str | None) -> Iterator[Figure]:
    now, started = int(time.time()), []
    for days in (365, 7):
        workload.write_history(rig.folder / f"{days}.sqlite", days, now)
        started.append(rig.start_console(rig.folder / f"{days}.sqlite"))
    consoles, ports = zip(*started, strict=True)

    def milliseconds(port: int, path: str, text: str) -> float:
        began = time.monotonic()
        page = fetch(port, path)
        elapsed = time.monotonic() - began
        if text not in page:
            raise RuntimeError(f"{path} does not show {text}:\n{page[:2000]}")
        return 1000 * elapsed

    healthy = f"<b>{len(workload.TURBINES) * 49 // 50}</b> OK"
    loads = [[milliseconds(port, "/", healthy) for port in ports] for _ in range(_PAGE_LOADS)]
    year, week = map(median, zip(*loads, strict=True))
    yield Figure("Fleet page, 1,000 turbines and a year", year, "ms", week, "a week", at_most=3)
    trends = "/api/v1/turbines/{}/{}/trends?days=365&sisters=true".format(*workload.TURBINES[-1])
    if len(json.loads(fetch(ports[0], trends))["monitors"]["stator"]["time"]) < 365:
        raise RuntimeError("The database does not hold a year of the last turbine.")
    loading = median(milliseconds(ports[0], trends, "stator") for _ in range(_ROUNDS))
    yield Figure("A year of one turbine's trends, with 12 sisters", loading, "ms")
    yield Figure("That database", (rig.folder / "365.sqlite").stat().st_size / 1e6, "MB")
    yield Figure("Memory after those pages", consoles[0].memory_info().rss / 1e6, "MB")


def main() -> None:
    measures = {"storing": storing, "pages": pages}
    parser = argparse.ArgumentParser(
        "python -m benchmarks.console", description="Measures the console on an invented fleet."
    )
    parser.add_argument("--only", choices=measures)
    parser.add_argument("--db", metavar="URL", help="an empty PostgreSQL database, for storing")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    arguments = parser.parse_args()
    figures: list[Figure] = []
    for name in [arguments.only] if arguments.only else measures:
        notice(f"Measuring {name}")
        with ExitStack() as stack:
            figures += measures[name](ConsoleRig(stack, DEPLOYED), arguments.db)
    if arguments.json:
        print_json({"hardware": hardware(), "figures": [figure.as_json() for figure in figures]})
    else:
        print(f"{markdown_table(figures)}\n\nAn invented fleet. {hardware()}.")


if __name__ == "__main__":
    main()
