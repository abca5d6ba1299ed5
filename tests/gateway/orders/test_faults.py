"""Pushes under kill -9, broken links, junk and damaged files, and to many gateways at once."""

import itertools
import math
import re
import select
import socket
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
from onnx import load_from_string, numpy_helper

import support
from support.brokers.deployed_broker import GATEWAY, SITE
from support.command_line import WINDVIGIL
from support.fleet_site import cut, seal
from support.inputs.toy_bundle import toy_spec
from support.waiting import wait_for
from windvigil.bundle.writer import BundleWriter, PartStore
from windvigil.store.database import FILE_NAME

DYING = [sys.executable, "-P", Path(support.__file__).with_name("dying_agent.py")]
# It takes a download for stalled at once, and not after ten minutes.
IMPATIENT = [
    sys.executable,
    "-c",
    "from windvigil import cli; from windvigil.gateway.orders import execution; "
    "execution._STALLED_SECONDS = 0; cli.main()",
]


def bundle_at_start(agent):
    return re.search(r"with bundle (\w+)", agent.log.rpartition(" is gateway ")[2])[1]


def is_tidy(agent):
    return len(list(agent.state_dir.glob("fleet/bundles/*.wvb"))) == 2


def test_kill_at_each_write_of_a_switch_leaves_a_working_bundle(site):
    path, old = site.bundle("first")
    agent = site.start(path, command=DYING)
    found_at_restart = set()

    trigger = agent.folder / "die-at"

    for moment in itertools.count(1):
        path, new = site.bundle("next", rise=10 + moment / 100)
        trigger.write_text(str(moment))
        name, _ = site.offer(*cut(path, 100_000))
        # The switch is over once it has removed the bundle before the previous one.
        wait_for(lambda n=name: not trigger.exists() or (site.results(order=n) and is_tidy(agent)))
        if trigger.exists():
            break
        assert agent.process.wait(90) == -9
        agent.start().wait_until_up(site.central)
        found_at_restart.add({old: "old", new: "new"}[bundle_at_start(agent)])
        assert site.wait_for_result(order=name)["status"] == "done"
        assert site.raise_alarm()["bundle"] == new
        site.central.wait_for_health(lambda h, old=old: h["extensions"]["fleet"]["previous"] == old)
        old = new

    assert moment > 7
    assert found_at_restart == {"old", "new"}


def test_bundle_that_kills_the_agent_is_given_up(site):
    (old_path, old), (new_path, _) = site.bundle("old"), site.bundle("new", rise=11.0)
    agent = site.start(old_path, command=DYING)
    (agent.folder / "die-at").write_text("vetting")
    site.offer(*cut(new_path))

    for _ in range(5):
        assert agent.process.wait(90) == -9
        agent.start()

    assert "died 5 times" in site.wait_for_result(reason="failed")["text"]
    assert site.raise_alarm()["bundle"] == old


def test_a_stalled_download_gives_way_only_to_a_later_push(site):
    (old_path, old), (lost_path, lost) = site.bundle("old"), site.bundle("lost", rise=11.0)
    new_path, new = site.bundle("new", rise=12.0)
    site.start(old_path, command=IMPATIENT)
    stalled = site.order(*seal(site.key, cut(lost_path)[0]))  # Nothing of its upload ever comes.
    site.central.wait_for_health(lambda h: h["extensions"]["fleet"]["receiving"] == lost)
    assert site.raise_alarm()["bundle"] == old
    assert site.command("ack", "T01")[GATEWAY]["status"] == "done"
    assert not site.results(order=stalled)

    later, _ = site.offer(*cut(new_path))

    assert site.wait_for_result(order=stalled)["reason"] == "superseded"
    assert site.wait_for_result(order=later)["bundle"] == new


def write_heavy_bundle(path, megabytes):
    """The toy model, with weights that nothing uses and nothing can compress."""
    parts = PartStore()
    spec = toy_spec(parts, rise=11.0)
    [monitor] = spec.monitors
    model = load_from_string(parts.part(monitor.model.part))
    noise = np.random.default_rng(0).integers(0, 256, megabytes * 10**6, dtype=np.uint8)
    model.graph.initializer.append(numpy_helper.from_array(noise, "ballast"))
    heavy = monitor.model.model_copy(update={"part": parts.add(model.SerializeToString(), "onnx")})
    spec = spec.model_copy(update={"monitors": [monitor.model_copy(update={"model": heavy})]})
    with BundleWriter(path, "toy") as writer:
        writer.add_turbine(spec, parts)
        return writer.finish()


class MeteredLink(threading.Thread):
    """A relay that counts the bytes going down. From `hold_at` until a drop, it holds the download.

    The download reconnects for each few chunks, so its connections are known by their client id.
    """

    def __init__(self, broker, hold_at):
        super().__init__(daemon=True)
        self.down, self.closing = 0, False
        self._hold_at, self._port = hold_at, broker.port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._drop, self._downloads = threading.Event(), set()
        own = f":{self._listener.getsockname()[1]}"
        self.url = broker.url_for(GATEWAY).replace(f":{broker.port}", own)

    @property
    def held(self):
        return self.down >= self._hold_at

    def drop_all(self):
        self._drop.set()

    def run(self):
        peers, of_broker = {}, set()
        while not self.closing:
            waiting = [self._listener, *(peers.keys() - (self._downloads if self.held else set()))]
            for ready in select.select(waiting, [], [], 0.02)[0]:
                if ready is self._listener:
                    near = ready.accept()[0]
                    far = socket.create_connection(("127.0.0.1", self._port))
                    peers |= {near: far, far: near}
                    of_broker.add(far)
                elif ready in peers and not self._pass_on(ready, peers[ready], ready in of_broker):
                    peers.pop(peers.pop(ready)).close()
                    ready.close()
            if self._drop.is_set() or self.closing:
                self._drop.clear()
                self._hold_at = math.inf
                while peers:
                    peers.popitem()[0].close()
        self._listener.close()

    def _pass_on(self, source, target, downwards):
        try:
            target.sendall(data := source.recv(65536))
        except OSError:
            return False
        self.down += len(data) * downwards
        if not downwards and b"-upstream-fetch" in data:
            self._downloads.add(target)
        return bool(data)


def test_20_mb_pass_a_2_mb_packet_limit_junk_and_a_dropped_link_while_scoring_goes_on(
    site, request
):
    assert "max_packet_size 2000000" in (site.broker.folder / "mosquitto.conf").read_text()
    old_path, old = site.bundle("old")
    new = write_heavy_bundle(path := site.folder / "heavy.wvb", megabytes=20)
    assert path.stat().st_size > 20e6
    link = MeteredLink(site.broker, hold_at=8e6)
    link.start()
    request.addfinalizer(lambda: setattr(link, "closing", True))
    site.start(old_path, upstream=link.url)
    command = [*WINDVIGIL, "push", path, *site.flags(), "--timeout", 90]

    with subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE, text=True) as push:
        request.addfinalizer(push.kill)
        wait_for(lambda: link.held)
        [name] = {r["order"] for r in site.central.payloads(site.topic("result"))}
        site.central.publish(site.topic("order", name), b"junk")
        site.central.publish(site.topic("chunk", name, 199), b"junk", retain=True)
        site.wait_for_result(reason="unsigned")
        assert site.raise_alarm()["bundle"] == old
        assert site.command("ack", "T01")[GATEWAY]["bundle"] == old
        assert any("% of the bundle" in line for line in push.stderr)
        link.drop_all()
        rest = push.stderr.read()

    assert push.returncode == 0, rest
    assert site.central.wait_for_health(bundle=new)
    assert link.down < 21e6  # It resumed: starting over would take 28 MB.


def test_flood_of_junk_earns_few_answers_no_files_and_does_not_bar_a_push(site):
    (old_path, _), (new_path, new) = site.bundle("old"), site.bundle("new", rise=11.0)
    agent = site.start(old_path)
    junk = [b"[" * 900_000, b"\xff" * 1_500_000, b'{"key": NaN}', *(b"%d" % n for n in range(2000))]
    site.central.publish_all((site.topic("order", n), body) for n, body in enumerate(junk))
    site.central.publish_all((site.topic("chunk", "0" * 16, n), bytes(10**5)) for n in range(50))

    assert site.command("push", new_path)[GATEWAY]["bundle"] == new

    assert 20 <= len(site.results(status="refused")) <= 23  # 20 at once, then one a minute.
    assert sum(file.stat().st_size for file in agent.state_dir.glob("fleet/**/*.*")) < 20_000


def test_corrupt_state_keeps_the_bundle_and_replay_guard_and_a_damaged_bundle_gives_way(site):
    (old_path, old), (new_path, new) = site.bundle("old"), site.bundle("new", rise=11.0)
    agent = site.start()
    replayed = site.offer(*cut(old_path))
    name, _ = site.offer(*cut(new_path))
    site.wait_for_result(order=name, status="done")
    agent.stop()
    (agent.state_dir / FILE_NAME).write_bytes(b"not a database" * 500)

    assert agent.start().wait_until_up(site.central)["bundle"] == new
    site.wait_for_result(order=site.offer(*cut(old_path), sequence=5)[0], reason="replayed")
    site.wait_for_result(order=site.order(*replayed), reason="replayed")

    agent.stop()
    (agent.state_dir / "fleet" / "bundles" / f"{name}.wvb").write_bytes(b"worn flash")
    health = agent.start().wait_until_up(site.central)
    assert (health["bundle"], new in health["problems"]["pushed_bundle"]) == (old, True)

    site.command("push", new_path)
    site.central.wait_for_health(lambda h: "pushed_bundle" not in h["problems"], bundle=new)


def test_new_bundle_in_the_config_replaces_a_pushed_one_and_a_withdrawn_key_is_refused(site):
    (path, _), (pushed_path, pushed) = site.bundle("configured"), site.bundle("pushed", rise=11.0)
    agent = site.start(path)
    site.wait_for_result(order=site.offer(*cut(pushed_path))[0], status="done")
    agent.stop()
    _, configured = site.bundle("configured", rise=12.0)
    site.order(*seal(site.key, {"type": "rollback"}))

    site.start(path, trust=False, state_dir=agent.state_dir)

    assert site.wait_for_result(reason="no_trusted_key")["bundle"] == configured
    site.central.wait_for_health(lambda h: h["extensions"]["fleet"]["previous"] == pushed)


def test_one_push_reaches_20_agents(make_site):
    names = [f"gw-{number:02}" for number in range(1, 21)]
    site = make_site(names)
    path, bundle = site.bundle("farm", turbines=[f"T{name[-2:]}" for name in names])
    agents = [site.start(None, "--turbine", f"T{n[-2:]}", gateway=n, wait=False) for n in names]
    for agent in agents:
        agent.wait_until_up(site.central)

    lines = site.command("push", path)

    assert {name: line["bundle"] for name, line in lines.items()} == dict.fromkeys(names, bundle)
    for name in names:
        event = site.raise_alarm(f"T{name[-2:]}")
        assert (event["site"], event["bundle"]) == (SITE, bundle)
