import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from support.processes import is_alive
from support.toy_tasks import Played, play, started_by, toys
from support.waiting import wait_for
from windvigil.errors import InputError, WindvigilError
from windvigil_trainer.scheduling.checkpoints import Checkpoints
from windvigil_trainer.scheduling.runner import LOOKAHEAD, for_each_turbine, raise_failures
from windvigil_trainer.scheduling.workers import open_workers


def run(tasks, jobs=None, checkpoints=None):
    failed = {}
    with open_workers(jobs, None) as workers:
        results = list(for_each_turbine(play, tasks, "Playing", failed, workers, checkpoints))
    return results, failed


def test_two_workers_run_at_once_and_results_keep_their_order(tmp_path, capsys):
    # A can end only when B has ended and its worker has begun C.
    results, failed = run(toys(tmp_path, "ABC", A={"after": "C"}), jobs=2)

    assert [result.name for result in results] == ["A", "B", "C"]
    assert not failed
    assert "[1/3] B done" in capsys.readouterr().err
    pids = {result.pid for result in results}
    assert len(pids - {os.getpid()}) == 2
    assert not any(map(psutil.pid_exists, pids))


@pytest.mark.parametrize("jobs", [1, 2])
def test_bad_data_and_a_bug_each_fail_their_own_turbine(tmp_path, jobs):
    results, failed = run(toys(tmp_path, "ABCD", A={"act": "refuse"}, C={"act": "divide"}), jobs)

    assert [result.name for result in results] == ["B", "D"]
    assert (str(failed["A"]), failed["A"].exit_status) == ("its file is cut short.", 2)
    assert "ZeroDivisionError: division by zero (support/toy_tasks.py, line" in str(failed["C"])
    with pytest.raises(WindvigilError, match=r"A: its file.*\nC: unexpected") as raised:
        raise_failures(failed)
    assert raised.value.exit_status == 1  # Not all of it is the user's to fix.


def test_killed_worker_fails_its_turbine_and_is_replaced(tmp_path):
    # B is running when A's worker dies, and needs a new worker to begin C.
    tasks = toys(tmp_path, "ABC", A={"act": "die", "after": "B"}, B={"after": "C"})

    results, failed = run(tasks, jobs=2)

    assert [result.name for result in results] == ["B", "C"]
    assert list(failed) == ["A"]
    assert "worker was killed" in str(failed["A"])


def test_missing_extra_ends_the_run_and_is_named(tmp_path):
    with pytest.raises(WindvigilError, match="'lstm' extra"):
        run(toys(tmp_path, "AB", A={"act": "import"}))
    assert not started_by(tmp_path, "B")


def test_results_do_not_pile_up_behind_a_slow_turbine(tmp_path):
    class FirstIsSlowest:
        capacity, running, started = 2, [], 0

        def start(self, turbine, work, task):
            self.running.append(turbine)
            self.started += 1
            assert len(self.running) <= self.capacity

        def collect(self):
            return self.running[-1], self.running.pop()

    workers, names = FirstIsSlowest(), [f"T{number}" for number in range(100)]
    results = for_each_turbine(play, toys(tmp_path, names), "Playing", {}, workers)

    held = [workers.started - taken for taken, _ in enumerate(results)]

    assert len(held) == 100
    assert max(held) == LOOKAHEAD * 2


def test_result_that_ends_out_of_turn_is_kept_when_the_run_stops(tmp_path):
    checkpoints = Checkpoints(tmp_path / "kept", Played)
    tasks = toys(tmp_path, "ABC", A={"after": "never"}, C={"act": "import"})
    with pytest.raises(WindvigilError):
        run(tasks, 2, checkpoints)

    results, _ = run(toys(tmp_path, "AB"), 1, checkpoints)

    assert len(started_by(tmp_path, "B")) == 1
    assert [result.pid == os.getpid() for result in results] == [True, False]


def test_busy_workers_do_not_outlive_a_killed_run(tmp_path):
    script = """
import sys
from support.toy_tasks import play, toys
from windvigil_trainer.scheduling.runner import for_each_turbine
from windvigil_trainer.scheduling.workers import open_workers
tasks = toys(sys.argv[1], "AB", A={"after": "never"}, B={"after": "never"})
with open_workers(2, None) as workers:
    list(for_each_turbine(play, tasks, "Playing", {}, workers))
"""
    patient = os.environ | {"TEST_PATIENCE_SECONDS": "300"}
    command = [sys.executable, "-c", script, tmp_path]
    with subprocess.Popen(command, cwd=Path(__file__).parents[1], env=patient) as parent:
        try:
            wait_for(lambda: started_by(tmp_path, "A") and started_by(tmp_path, "B"))
            children = psutil.Process(parent.pid).children(recursive=True)
        finally:
            parent.kill()

    assert len(children) >= 2
    wait_for(lambda: not any(map(is_alive, children)), "the workers to exit")


def test_jobs_and_scheduler_exclude_each_other():
    with pytest.raises(InputError, match="exclude each other"):
        open_workers(2, "tcp://127.0.0.1:1")
