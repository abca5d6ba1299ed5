import contextlib
import errno
import json
import resource
import sqlite3
import subprocess
from pathlib import Path

import pytest

from support.command_line import WINDVIGIL, windvigil
from support.inputs.scada import HOT, send_rows, time_of, wait_for_count
from support.inputs.toy_bundle import write_toy_bundle
from support.waiting import wait_for
from windvigil.fleet.signing import write_key_pair

ACKNOWLEDGED = "Received PUBACK from windvigil-default-gw-scada"


@pytest.fixture
def broker(start_broker):
    return start_broker(config=["log_type all"])


class SmallDisk:
    """A tmpfs in a mount namespace of its own, which ends with the processes in it."""

    def __init__(self, folder, holder):
        self.folder = folder
        self.enter = ["nsenter", "-t", str(holder.pid), "-U", "-m", "--preserve-credentials"]
        self.filler = Path(f"/proc/{holder.pid}/root{folder}/filler")

    def fill(self):
        with pytest.raises(OSError, match=f"Errno {errno.ENOSPC}"):
            self.filler.write_bytes(bytes(8 * 2**20))

    def use_whole_blocks(self):
        """A commit of small pages can still fit, rightly, in the last block of a full disk."""
        state = self.filler.with_name("state")
        state.mkdir()
        with contextlib.closing(sqlite3.connect(self.folder.parent / "seed")) as seed:
            seed.executescript("PRAGMA page_size = 4096; PRAGMA journal_mode = WAL")
        (state / "state.sqlite").write_bytes((self.folder.parent / "seed").read_bytes())

    def remount(self, mode):
        subprocess.run(
            [*self.enter, "mount", "-o", f"remount,bind,{mode}", self.folder], check=True
        )


@pytest.fixture
def disk(tmp_path):
    folder = tmp_path / "disk"
    folder.mkdir()
    script = 'mount -t tmpfs -o size=4m tmpfs "$0" && echo mounted && exec cat'
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["unshare", "-Urm", "sh", "-c", script, folder], **pipes) as holder:
        if not holder.stdout.readline():
            pytest.skip("this machine allows no user namespaces")
        yield SmallDisk(folder, holder)


@pytest.fixture
def start_on_disk(disk, broker, bundle, start_agent):
    command = [*disk.enter, *WINDVIGIL]
    state_dir = disk.folder / "state"
    return lambda *flags: start_agent(broker, bundle, *flags, state_dir=state_dir, command=command)


def disk_problem(centre):
    return centre.wait_for_health(lambda health: "disk" in health["problems"], status="degraded")[
        "problems"
    ]["disk"]


def test_a_push_that_would_leave_too_little_disk_is_refused(
    broker, centre, start_on_disk, tmp_path
):
    key, public_key = write_key_pair(tmp_path / "team")
    old = start_on_disk("--trust", public_key).wait_until_up(centre)["bundle"]
    write_toy_bundle(tmp_path / "new.wvb", rise=11.0)

    flags = ["--key", key, "--broker", broker.url, "--json"]
    [line] = json.loads(windvigil("push", tmp_path / "new.wvb", *flags, status=1).stdout)[
        "gateways"
    ]

    assert (line["status"], line["reason"]) == ("refused", "disk")
    assert "4 MB of disk free, and needs 20 MB" in json.dumps(line)
    send_rows(centre, 0, [HOT] * 6)
    assert centre.wait_for_event(type="raised")["bundle"] == old


def test_a_full_disk_acknowledges_nothing_and_recovers_by_itself(
    disk, start_on_disk, broker, centre
):
    disk.use_whole_blocks()
    start_on_disk().wait_until_up(centre)
    send_rows(centre, 0, [HOT] * 4)
    wait_for(lambda: broker.log.count(ACKNOWLEDGED) == 4)
    disk.fill()
    send_rows(centre, 4, [HOT] * 2 + [0] * 50)

    assert "full" in disk_problem(centre)
    assert (broker.log.count(ACKNOWLEDGED), centre.events()) == (4, [])
    disk.filler.unlink()
    centre.wait_for_event(type="cleared", time=time_of(6))
    assert centre.events()[0]["since"] == time_of(0)
    wait_for(lambda: broker.log.count(ACKNOWLEDGED) == 56)
    centre.wait_for_health(status="up", problems={})


def test_rows_that_could_not_be_written_come_again_after_a_kill(agent, centre):
    send_rows(centre, 0, [HOT] * 4)
    wait_for_count(centre, rows=4)
    resource.prlimit(agent.process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    send_rows(centre, 4, [HOT] * 2)
    wait_for(lambda: "full" in disk_problem(centre))
    agent.kill()
    agent.start()

    raised = centre.wait_for_event(type="raised")
    assert (raised["since"], raised["time"]) == (time_of(0), time_of(5))


@pytest.mark.parametrize("trouble", ["read-only", "full"])
def test_it_starts_on_a_disk_it_cannot_write_and_waits(disk, start_on_disk, centre, trouble):
    agent = start_on_disk()
    agent.wait_until_up(centre)
    send_rows(centre, 0, [HOT] * 4)
    wait_for_count(centre, rows=4)
    agent.stop()
    disk.remount("ro") if trouble == "read-only" else disk.fill()
    send_rows(centre, 4, [HOT] * 2)
    agent.start()

    assert trouble in disk_problem(centre)
    disk.remount("rw") if trouble == "read-only" else disk.filler.unlink()
    assert centre.wait_for_event(type="raised")["since"] == time_of(0)
    centre.wait_for_health(status="up", problems={})


@pytest.mark.parametrize(
    "damage",
    [
        pytest.param(lambda content: b"not a database" * 99, id="overwritten"),
        pytest.param(lambda content: content[:9000], id="cut short"),
        pytest.param(lambda content: content[:4096] + bytes(len(content) - 4096), id="zeroed"),
        pytest.param(lambda content: content.replace(b'"rows":4,"s', b'"rows":5,"s'), id="one bit"),
    ],
)
def test_a_corrupt_state_file_is_set_aside_and_reported(agent, centre, damage):
    send_rows(centre, 0, [HOT] * 4)
    wait_for_count(centre, rows=4)
    agent.stop()
    file = agent.state_dir / "state.sqlite"
    damaged = damage(file.read_bytes())
    assert damaged != file.read_bytes()
    file.write_bytes(damaged)
    assert "corrupt" in windvigil("status", "--state-dir", agent.state_dir, status=1).stderr
    send_rows(centre, 4, [HOT] * 6)
    agent.start()

    assert centre.wait_for_event(type="raised", kind="component")["since"] == time_of(4)
    assert [e["type"] for e in centre.events(alarm="state.data")] == ["raised", "cleared"]
    assert "state.sqlite.corrupt-1" in centre.wait_for_health(status="up")["problems"]["state"]
    aside = agent.state_dir / "state.sqlite.corrupt-1"
    assert aside.read_bytes() == damaged
    aside.unlink()
    centre.wait_for_health(status="up", problems={})


def test_state_from_a_newer_release_is_refused_untouched(agent, broker, bundle):
    agent.stop()
    with contextlib.closing(sqlite3.connect(agent.state_dir / "state.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")

    def contents():
        return {
            path.name: path.is_file() and path.read_bytes() for path in agent.state_dir.iterdir()
        }

    before = contents()
    for command in (["run", "--broker", broker.url, "--bundle", bundle], ["status"]):
        refusal = windvigil(*command, "--state-dir", agent.state_dir, status=2, timeout=90)
        assert "newer windvigil" in refusal.stderr
    assert contents() == before


def test_a_second_agent_on_the_same_state_is_refused_and_the_first_is_undisturbed(
    agent, broker, bundle, centre
):
    flags = ["--broker", broker.url, "--bundle", bundle, "--gateway", "gw"]
    refusal = windvigil("run", *flags, "--state-dir", agent.state_dir, status=2, timeout=90)

    assert "another agent" in refusal.stderr
    send_rows(centre, 0, [0, 0])
    assert wait_for_count(centre, rows=2)["counters"]["broker_connections"] == 1
