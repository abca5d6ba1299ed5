"""The real agent on Mosquitto, with simulated records."""

import os
import shutil
from pathlib import Path

import numpy as np
import psutil
import pytest

from support.brokers.deployed_broker import GATEWAY
from support.command_line import windvigil, windvigil_json
from support.fleet_site import Site
from support.inputs.scada import HOT, send_rows
from support.inputs.toy_bundle import write_toy_bundle
from support.waiting import wait_for
from windvigil.bundle.archive import Bundle
from windvigil_trainer.blade.bundling import all_blades, write_blades
from windvigil_trainer.blade.simulation.frame import simulate_frame


@pytest.fixture
def spool(tmp_path):
    (tmp_path / "spool").mkdir()
    return tmp_path / "spool"


@pytest.fixture
def central(broker, subscribe):
    return subscribe(broker, "windvigil/#")


@pytest.fixture
def farm(frame, tmp_path):
    return with_scada(frame, tmp_path / "farm.wvb")


def with_scada(frame, path, **changes):
    write_toy_bundle(path)
    with Bundle.open(frame / "T01.wvb") as bundle:
        spec = all_blades(bundle)["T01"][0].model_copy(update=changes)
        write_blades({"T01": [spec]}, bundle, path, path)
    return path


def config(spool, more=""):
    return f'[blade]\nspool = "{spool}"\nsettle_seconds = 0\n{more}'


def deliver(folder, hour, loss=0, gains=1):
    folder.mkdir(parents=True, exist_ok=True)
    np.save(folder / ".draft.npy", simulate_frame(100 + hour, loss) * gains)
    return (folder / ".draft.npy").rename(folder / f"20240501T{hour:02}0000Z.npy")


def tally(central, least, gateway="+"):
    def blades(health):
        return health.get("extensions", {}).get("blade", {}).get("blades", [])

    def reached(health):
        return any(blade["scored"] + blade["refused"] >= least for blade in blades(health))

    return blades(central.wait_for_health(reached, gateway, status="up"))[0]


def wait_until_scored(agent, file):
    """An agent that a signal ends logs nothing, so a failure has to give its exit status."""
    wait_for(lambda: file.name in agent.log or agent.process.poll() is not None, file.name)
    assert agent.process.poll() is None, agent.log


def has_scipy(agent):
    return "/scipy/" in Path(f"/proc/{agent.process.pid}/maps").read_text()


def test_third_violation_raises_and_a_dead_sensor_does_not(
    broker, central, start_agent, farm, spool
):
    folder = spool / "T01" / "blade"
    agent = start_agent(broker, farm, config=config(spool))
    deliver(folder, 0)
    deliver(folder, 1, gains=[1, 0, 1, 1])
    files = [deliver(folder, hour, loss=20) for hour in (2, 3, 4)]
    raised = central.wait_for_event(kind="blade", type="raised")
    checked = windvigil_json("blade", "check", farm, files[-1])["records"][0]
    assert (raised["since"], raised["time"]) == ("2024-05-01T02:00:00Z", "2024-05-01T04:00:00Z")
    assert (raised["turbine"], raised["monitor"], raised["consecutive"]) == ("T01", "blade", 3)
    assert raised["measured"] == pytest.approx(checked["statistic"], abs=1e-3)

    for hour in (5, 6, 7):
        deliver(folder, hour)
    central.wait_for_event(kind="blade", type="cleared", time="2024-05-01T07:00:00Z")
    assert [(event["kind"], event["type"], event["rule"]) for event in central.events()] == [
        ("sensor", "raised", "dead"),
        ("sensor", "cleared", "dead"),
        ("blade", "raised", "consecutive"),
        ("blade", "cleared", "consecutive"),
    ]
    assert not has_scipy(agent)
    children = psutil.Process(agent.process.pid).children()
    agent.stop()
    assert not any(child.is_running() for child in children)


def test_kills_score_no_record_twice_and_skip_none(
    broker, central, start_agent, frame, spool, tmp_path
):
    bundle = with_scada(frame, tmp_path / "slow.wvb", consecutive=12)
    files = [deliver(spool, hour, loss=20) for hour in range(6)]
    agent = start_agent(broker, bundle, config=config(spool))
    for scored in (2, 5):
        wait_until_scored(agent, files[scored])
        agent.kill()
        agent.start()
    agent.wait_until_up(central)
    tally(central, 6)
    agent.stop()
    os.utime(files[0])
    for hour in range(6, 12):
        deliver(spool, hour, loss=20)
    agent.start()

    raised = central.wait_for_event(kind="blade")
    assert (raised["since"], raised["time"]) == ("2024-05-01T00:00:00Z", "2024-05-01T11:00:00Z")
    assert tally(central, 12)["scored"] == 12


def test_scada_alarms_while_scoring_hangs_and_the_record_is_not_lost(
    broker, central, start_agent, farm, spool
):
    deliver(spool, 0)
    agent = start_agent(broker, farm, config=config(spool, "keep_records = 1"))
    parent = psutil.Process(agent.process.pid)
    worker = wait_for(
        lambda: [c for c in parent.children() if "worker" in " ".join(c.cmdline())], "the worker"
    )[0]
    worker.suspend()
    try:
        agent.wait_until_up(central)
        send_rows(central, 0, [HOT] * 6)
        central.wait_for_event(kind="component", type="raised")
        assert tally(central, 0)["scored"] == 0
    finally:
        worker.kill()
    newest = deliver(spool, 1)
    assert tally(central, 2)["scored"] == 2
    wait_for(lambda: list(spool.iterdir()) == [newest], "the older record to be deleted")


def test_a_missing_spool_and_silence_are_told_upstream(broker, central, start_agent, farm, spool):
    spool.rmdir()
    start_agent(broker, farm, config=config(spool, "silence_hours = 0.001"))
    assert "spool cannot be read" in central.wait_for_event(kind="data", rule="blocked")["text"]
    deliver(spool, 0)
    central.wait_for_event(alarm="blade.data", type="cleared")
    central.wait_for_event(alarm="blade.data", type="raised", rule="silence")


def test_records_wait_for_a_usable_baseline_and_alarms_leave_with_it(
    broker, central, start_agent, frame, spool, tmp_path
):
    bundle = with_scada(frame, tmp_path / "b.wvb", test_statistic=1.0)
    deliver(spool, 0, loss=20)
    agent = start_agent(broker, bundle, config=config(spool))
    assert "test record" in central.wait_for_event(kind="data", rule="blocked")["text"]
    agent.stop()
    with_scada(frame, bundle, consecutive=1)
    agent.start()
    central.wait_for_event(kind="blade", type="raised")
    agent.stop()
    write_toy_bundle(bundle)
    agent.start()
    central.wait_for_event(kind="blade", type="cleared", rule="removed")
    assert not has_scipy(agent)


def test_a_baseline_arrives_by_signed_push(
    start_broker, start_agent, subscribe, frame, spool, tmp_path
):
    site = Site(tmp_path, start_broker, start_agent, subscribe, [GATEWAY])
    site.start(site.bundle("first")[0], config=config(spool))
    shutil.copy(deliver(spool, 0, loss=20), spool / "copy.npy.part")
    wrong = with_scada(frame, tmp_path / "wrong.wvb", test_statistic=1.0)
    assert "test record" in str(site.command("push", wrong, status=1))
    site.command("push", with_scada(frame, tmp_path / "right.wvb", consecutive=1))
    site.central.wait_for_event(kind="blade", type="raised")
    assert tally(site.central, 1)["scored"] == 1


def test_config_check_names_a_missing_spool(broker, farm, spool, tmp_path):
    (tmp_path / "gw.toml").write_text(config(spool / "typo"))
    flags = ["--config", tmp_path / "gw.toml", "--broker", broker.url, "--bundle", farm]
    finished = windvigil("run", "--check", *flags, "--state-dir", tmp_path / "state", status=2)
    assert "typo: No such file" in finished.stdout + finished.stderr
