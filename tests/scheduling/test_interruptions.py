import filecmp
import os
import re
import signal
import subprocess

import psutil
import pytest

from support.command_line import WINDVIGIL, windvigil
from support.inputs.small_fleet import FARM, write_fleet
from support.processes import is_alive
from support.waiting import wait_for
from windvigil.bundle.archive import Bundle


def ended(stderr, how):
    return set(re.findall(rf"\] (\w+) {how}", stderr))


def stall_stdout():
    """A full pipe: the run blocks on printing its first turbine, so it cannot finish early."""
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with pytest.raises(BlockingIOError):  # noqa: PT012
        while True:
            os.write(writing, bytes(4096))
    os.set_blocking(writing, True)
    return os.fdopen(reading, "rb"), os.fdopen(writing, "wb")


@pytest.mark.parametrize(
    ("stop", "status"),
    [
        (lambda run: os.killpg(run.pid, signal.SIGINT), 130),
        (lambda run: run.kill(), -signal.SIGKILL),
    ],
    ids=["Ctrl-C", "kill -9"],
)
def test_interrupted_run_resumes_to_the_same_bundle_and_leaves_nothing(
    fleet, tmp_path, stop, status
):
    out, scratch, log = tmp_path / "out" / "farm.wvb", tmp_path / "scratch", tmp_path / "log"
    scratch.mkdir()
    arguments = ["train", FARM.write(tmp_path / "all.csv"), "--recipe", fleet.recipe, "--out", out]
    environment = os.environ | {"TMPDIR": str(scratch)}
    drain, stdout = stall_stdout()
    with drain, stdout, log.open("w") as stderr:
        run = subprocess.Popen(
            [*WINDVIGIL, *arguments, "--jobs", "2"],
            stdout=stdout,
            stderr=stderr,
            env=environment,
            start_new_session=True,
        )
        try:
            wait_for(lambda: "SIM01 done" in log.read_text(), log.read_text)
            children = psutil.Process(run.pid).children(recursive=True)
            stop(run)
            stdout.close()
            drain.read()
            assert run.wait(60) == status
        finally:
            run.kill()
    wait_for(lambda: not any(map(is_alive, children)), "the workers to exit")
    assert "Traceback" not in log.read_text()
    assert not out.exists()

    resumed = windvigil(*arguments, env=environment)

    assert ended(resumed.stderr, "kept") >= ended(log.read_text(), "done") >= {"SIM01"}
    assert ended(resumed.stderr, "done") == set(FARM.names) - ended(resumed.stderr, "kept")
    assert filecmp.cmp(out, fleet.bundle, shallow=False)
    assert list(out.parent.iterdir()) == [out]
    assert list(scratch.iterdir()) == []


def test_bad_file_fails_its_turbine_and_only_that_is_fitted_once_it_is_mended(fleet, tmp_path):
    data, out = write_fleet(tmp_path / "data"), tmp_path / "data" / "farm.wvb"
    arguments = ["train", data, "--recipe", fleet.recipe, "--out", out]
    whole = (data / "SIM03.csv").read_text()
    (data / "SIM03.csv").write_text(whole[: whole.index("\n", 5000) + 30])

    broken = windvigil(*arguments, "--jobs", 2, status=2)

    assert re.search(r"windvigil: SIM03: .*SIM03.csv is truncated", broken.stderr)
    with Bundle.open(out) as bundle:
        assert bundle.turbines == ["SIM01", "SIM02", "SIM04", "SIM05", "SIM06"]

    (data / "SIM03.csv").write_text(whole)
    mended = windvigil(*arguments)

    assert ended(mended.stderr, "done") == {"SIM03"}
    assert filecmp.cmp(out, fleet.bundle, shallow=False)
