"""A real Dask scheduler and real worker processes, on loopback."""

import filecmp
import os
import socket
import subprocess
import sys
from contextlib import ExitStack

import pytest
from distributed import Client

from support.brokers.mosquitto import free_port
from support.command_line import WINDVIGIL, windvigil, windvigil_json
from support.toy_tasks import play, started_by, toys
from support.waiting import PATIENCE_SECONDS, wait_for
from windvigil.errors import InputError, WindvigilError
from windvigil_trainer.scheduling import checkpoints as task_inputs
from windvigil_trainer.scheduling import cluster as cluster_module
from windvigil_trainer.scheduling.runner import for_each_turbine
from windvigil_trainer.scheduling.workers import open_workers

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster(ExitStack):
    """Its processes run in a folder of their own, as they would on another machine."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.workers = folder, {}
        port = free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.scheduler = self._start("dask_scheduler", "--port", str(port))
        wait_for(lambda: "Scheduler at" in self._log(), self._log)

    def add_workers(self, *names):
        for name in names:
            flags = ["--name", name, "--nthreads", "1", "--no-nanny", "--local-directory", "."]
            self.workers[name] = self._start("dask_worker", self.address, *flags)
        wait_for(lambda: self._log().count("Registered to") == len(self.workers), self._log)

    def _start(self, program, *arguments):
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(sys.path),
            "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1",
        }
        with (self.folder / "log").open("a") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", f"distributed.cli.{program}", *arguments, *LOOPBACK],
                cwd=self.folder,
                env=environment,
                stdout=log,
                stderr=log,
            )
        self.callback(process.wait)
        self.callback(process.kill)
        return process

    def _log(self):
        return (self.folder / "log").read_text()


@pytest.fixture
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as started:
        yield started


def run(cluster, tasks):
    failed = {}
    with open_workers(None, cluster.address) as workers:
        return list(for_each_turbine(play, tasks, "Playing", failed, workers)), failed


def test_cluster_that_loses_a_worker_midway_gives_the_results_of_one_process(
    cluster, fleet, tmp_path
):
    cluster.add_workers("survivor", "victim")
    out, on_cluster = tmp_path / "farm.wvb", ["--scheduler", cluster.address]
    arguments = ["train", "data", "--recipe", fleet.recipe, "--out", out, *on_cluster]
    with (
        Client(cluster.address, set_as_default=False) as observer,
        subprocess.Popen(
            [*WINDVIGIL, *arguments], cwd=fleet.folder, stderr=subprocess.PIPE, text=True
        ) as training,
    ):
        try:
            workers = observer.scheduler_info()["workers"]
            victim = next(address for address in workers if workers[address]["name"] == "victim")
            wait_for(lambda: observer.processing()[victim], "the victim to hold a task")
            cluster.workers["victim"].kill()
            stderr = training.communicate(timeout=2 * PATIENCE_SECONDS)[1]
        finally:
            training.kill()

    assert training.returncode == 0, stderr
    assert filecmp.cmp(out, fleet.bundle, shallow=False)

    # Relative paths, which mean something else to the workers.
    backtest = ["backtest", "plain.wvb", "data", "--from", "2023-01-22", "--against", "plain.wvb"]
    here, there = (windvigil_json(*backtest, *how, cwd=fleet.folder) for how in ([], on_cluster))
    assert here == there
    assert len(here["monitors"]) == 6 * 7
    assert len({monitor["turbine"] for monitor in here["monitors"]}) == 6

    # This path names the data only for a process that runs in the fleet's folder.
    unseen = ["train", "/proc/self/cwd/data", "--out", out, *on_cluster]
    refused = windvigil(*unseen, cwd=fleet.folder, status=2)
    assert "cannot read /proc/self/cwd/data/SIM0" in refused.stderr
    assert "every worker mounts at the same path" in refused.stderr
    assert filecmp.cmp(out, fleet.bundle, shallow=False)


def test_task_that_kills_every_worker_it_meets_fails_alone(cluster, tmp_path, monkeypatch):
    cluster.add_workers("first", "second", "third")

    results, failed = run(cluster, toys(tmp_path, "AB", A={"act": "die"}))

    assert [result.name for result in results] == ["B"]
    assert "every worker that tried it died" in str(failed["A"])
    assert len(set(started_by(tmp_path, "A"))) == 2

    monkeypatch.setitem(task_inputs.software_versions(), "windvigil", "99.0")
    with pytest.raises(WindvigilError, match=r"has windvigil \S+, not 99.0"):
        run(cluster, toys(tmp_path, "C"))
    assert not started_by(tmp_path, "C")


def test_scheduler_without_workers_or_that_dies_ends_the_run(cluster, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(cluster_module, "_SECONDS_WITHOUT_WORKERS", 1)
        with pytest.raises(WindvigilError, match="has had no worker"):
            run(cluster, toys(tmp_path, "A"))

    with open_workers(None, cluster.address) as workers:
        workers.start("A", play, toys(tmp_path, "A")["A"])
        cluster.scheduler.kill()
        with pytest.raises(WindvigilError, match="Lost the scheduler"):
            workers.collect()


def test_unreachable_scheduler_is_named_before_any_file_is_read(tmp_path):
    with socket.socket() as closed:  # Bound and not listening, so nobody else can take the port.
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        hasty = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "1s"}
        arguments = ["train", "absent.csv", "--out", "farm.wvb", "--scheduler", address]
        refused = windvigil(*arguments, cwd=tmp_path, env=hasty, status=2)

    assert f"No Dask scheduler answers at {address}" in refused.stderr


@pytest.mark.parametrize("address", ["", "8786", "tcp://127.0.0.1", "pigeon://127.0.0.1:1"])
def test_malformed_address_is_refused_with_an_example(address):
    with pytest.raises(InputError, match="such as tcp://"):
        open_workers(None, address)
