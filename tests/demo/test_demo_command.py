"""The ways a demo ends early. tests/install runs it to its end."""

import contextlib
import os
import signal
import subprocess

import polars as pl
import psutil
import pytest

from support.command_line import WINDVIGIL, windvigil
from support.waiting import wait_for
from windvigil_trainer.simulation import SimulatedFarm


def processes_of(session):
    found = []
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, ProcessLookupError):
            if os.getsid(process.pid) == session and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


@pytest.fixture
def replaying(tmp_path):
    """A demo in a session of its own, which has reached the replay; and its agent."""
    (tmp_path / "temp").mkdir()
    data = tmp_path / "farm.parquet"
    gearbox_only = SimulatedFarm(1, 200).frame().drop("^generator_bearing.*$")
    gearbox_only.with_columns(pl.from_epoch("time")).write_parquet(data)
    output = tmp_path / "output.txt"
    with output.open("w") as file:
        demo = subprocess.Popen(
            [*WINDVIGIL, "demo", "--data", data, "--split", "2023-03-01"],
            cwd=tmp_path,
            env=os.environ | {"TMPDIR": str(tmp_path / "temp")},
            stdout=file,
            stderr=file,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    try:

        def reached_replay():
            assert demo.poll() is None, output.read_text()
            return "$ windvigil replay" in output.read_text()

        wait_for(reached_replay, output.read_text, seconds=300)
        children = psutil.Process(demo.pid).children()
        # as_dict bears with the backtest, which may have ended by now.
        yield (
            demo,
            next(one for one in children if "run" in one.as_dict(["cmdline"], [])["cmdline"]),
        )
    finally:
        for process in processes_of(demo.pid):
            process.kill()
        demo.wait()


@pytest.mark.parametrize(
    ("ending", "status"), [("Ctrl-C", 130), ("kill", 143), ("the agent dies", 1)]
)
def test_no_process_key_or_state_is_left_however_it_ends(replaying, tmp_path, ending, status):
    demo, agent = replaying
    listening = [one for one in psutil.Process(demo.pid).net_connections() if not one.raddr]
    assert {one.laddr.ip for one in listening} == {"127.0.0.1"}
    assert list((tmp_path / "temp").glob("*/demo.key"))
    if ending == "Ctrl-C":
        os.killpg(demo.pid, signal.SIGINT)
    else:
        demo.terminate() if ending == "kill" else agent.kill()
    assert demo.wait(120) == status
    output = (tmp_path / "output.txt").read_text()
    assert "Traceback" not in output, output
    assert ("The agent ended early" in output) == (ending == "the agent dies")
    assert processes_of(demo.pid) == []
    assert list((tmp_path / "temp").glob("windvigil-demo-*")) == []


def test_a_missing_file_is_told_before_anything_is_written(tmp_path):
    assert "absent.csv" in windvigil("demo", "--data", "absent.csv", status=2, cwd=tmp_path).stderr
    assert list(tmp_path.iterdir()) == []


def test_flags_about_files_need_a_file(tmp_path):
    assert "--data" in windvigil("demo", "--split", "2017-01-01", status=2, cwd=tmp_path).stderr
