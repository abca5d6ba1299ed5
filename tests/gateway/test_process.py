import socket
import sys
from pathlib import Path

import pytest

from support.brokers.link_proxy import LinkProxy
from support.inputs.scada import HOT, send_rows
from support.waiting import PATIENCE_SECONDS, wait_for

# The agent, with a scorer that never returns. Its other threads, if any, would live on.
HANGING = """
import sys, threading
from windvigil.detectors.turbine import TurbineScorer
def hang(*_):
    print("hanging", file=sys.stderr, flush=True)
    threading.Event().wait()
TurbineScorer.step = hang
from windvigil.cli import main
main()
"""


@pytest.fixture
def systemd():
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("")  # A free abstract address.
        listener.settimeout(PATIENCE_SECONDS)
        address = "@" + listener.getsockname()[1:].decode()
        yield listener, {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "400000"}


def lines_until(listener, last):
    lines = [listener.recv(4096).decode()]
    while not lines[-1].startswith(last):
        lines.append(listener.recv(4096).decode())
    return lines


def test_it_is_ready_without_a_broker_and_tells_systemd_of_each_stage(
    systemd, broker, bundle, start_agent
):
    listener, environment = systemd
    broker.stop()
    agent = start_agent(broker, bundle, environment=environment)
    assert listener.recv(4096) == b"READY=1"
    assert "connection refused" in lines_until(listener, "STATUS=degraded")[-1]
    broker.start()
    lines_until(listener, "STATUS=up")
    lines_until(listener, "WATCHDOG=1")
    agent.process.terminate()
    lines_until(listener, "STOPPING=1")
    assert agent.process.wait(PATIENCE_SECONDS) == 0


def test_a_loop_that_hangs_starves_the_watchdog(systemd, broker, bundle, centre, start_agent):
    listener, environment = systemd
    command = [sys.executable, "-c", HANGING]
    agent = start_agent(broker, bundle, environment=environment, command=command)
    lines_until(listener, "STATUS=up")
    lines_until(listener, "WATCHDOG=1")
    send_rows(centre, 0, [0])
    agent.wait_for_log("hanging")

    listener.setblocking(False)
    with pytest.raises(BlockingIOError):
        lines_until(listener, "nothing")
    listener.settimeout(1.2)  # Three watchdog periods.
    with pytest.raises(TimeoutError):
        listener.recv(4096)


def test_sigterm_says_down_in_person_and_a_kill_leaves_the_will(agent, centre):
    agent.stop()
    farewell = centre.wait_for_health(status="down")
    assert farewell["time"] is not None
    agent.start().wait_until_up(centre)
    agent.kill()

    will = centre.wait_for_health(status="down", time=None)
    assert (will["bundle"], will["turbines"]) == (farewell["bundle"], ["T01"])


def test_sigterm_does_not_wait_for_a_stalled_link(broker, bundle, centre, start_agent):
    with LinkProxy(broker) as uplink:
        config = "upstream.keepalive_seconds = 3600"
        agent = start_agent(broker, bundle, upstream=uplink, config=config)
        agent.wait_until_up(centre)
        uplink.stalled = True
        send_rows(centre, 0, [HOT] * 6)
        wait_for(lambda: b'"raised"' in uplink.swallowed)
        agent.stop()

    agent.flags["--upstream"] = broker.url
    agent.start()
    centre.wait_for_event(type="raised")


def test_the_agent_loads_nothing_of_the_trainer_or_the_extras(broker, bundle, centre, start_agent):
    agent = start_agent(broker, bundle, environment={"PYTHONPROFILEIMPORTTIME": "1"})
    centre.wait_for_health(status="up")
    send_rows(centre, 0, [HOT] * 6)
    centre.wait_for_event(type="raised")

    names = [line.rpartition("|")[2].strip() for line in agent.log.splitlines() if "|" in line]
    packages = {name.partition(".")[0] for name in names}
    assert "onnxruntime" in packages
    heavy = {"windvigil_trainer", "xgboost", "polars", "scipy", "cryptography", "onnx", "rich"}
    assert not packages & heavy
    assert "libxgboost" not in Path(f"/proc/{agent.process.pid}/maps").read_text()
