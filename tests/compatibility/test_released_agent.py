"""The code of release 0.1 and today's, each as the gateway and as the central team."""

import gzip
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from support.brokers.deployed_broker import GATEWAY, SITE
from support.command_line import windvigil, windvigil_json
from support.console_rig import USERS_TOML, ConsoleProcess
from support.inputs.scada import time_of
from support.waiting import wait_for

HERE = Path(__file__).parent
BUNDLE = HERE / "v1" / "bundle.wvb"
BUNDLE_ID = json.loads((HERE / "v1" / "recorded.json").read_text())["bundle"]


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The variables under which `windvigil` runs the released code."""
    folder = tmp_path_factory.mktemp("released")
    unpack = [sys.executable, "-m", "tarfile", "-e", HERE / "agent-0.1.tar.xz", folder]
    subprocess.run(unpack, check=True)
    variables = {"PYTHONPATH": str(folder)}
    assert "--strict-cert" not in windvigil("fleet", "--help", env=os.environ | variables).stdout
    return variables


@pytest.mark.parametrize("old_acl", [False, True], ids=["acl of today", "released acl"])
@pytest.mark.parametrize("old", ["gateway", "central team"])
def test_a_push_an_acknowledgement_and_the_overview_work(make_site, released, old, old_acl):
    site = make_site(released=old_acl)
    central = {"env": os.environ | (released if old == "central team" else {})}
    site.start(environment=released if old == "gateway" else {})
    said = site.central.health()["extensions"]["fleet"]
    assert ("chunk_levels" in said) == (old != "gateway")

    windvigil("push", BUNDLE, "--chunk-kb", 4, *site.flags(), "--timeout", 90, **central)
    assert site.wait_for_result(status="done", bundle=BUNDLE_ID)["attempt"] == 1

    site.scada.publish("scada/T99", {"time": time_of(0), "power": 1000})
    raised = site.central.wait_for_event(type="raised", turbine="T99")
    site.central.wait_for_health(lambda health: "T99" in health["turbines_heard"])
    windvigil("ack", "T99", "--note", "Seen", *site.flags(), "--timeout", 90, **central)

    fleet = windvigil_json("fleet", *site.broker_flags(), **central)
    assert [(one["gateway"], one["bundle"]) for one in fleet["gateways"]] == [(GATEWAY, BUNDLE_ID)]
    assert (raised["alarm"], "Seen") in [(one["alarm"], one["note"]) for one in fleet["alarms"]]


def test_the_console_shows_a_released_gateway_and_has_an_order_confirmed(site, released, tmp_path):
    url, flags = site.broker.url_for("console"), ("--key", site.key)
    with ConsoleProcess(tmp_path / "console", url, *flags, config=USERS_TOML) as console:
        console.log_in()
        site.start(BUNDLE, environment=released)
        messages = json.loads(gzip.decompress((HERE / "v1/next-input.json.gz").read_bytes()))
        site.scada.publish_all([one for one in messages if one[0] == "scada/SIM02"][:12])
        page = f"/turbines/{SITE}/SIM02"
        wait_for(lambda: "Gearbox bearing" in console.get(page).text, "its summary")

        assert console.post(f"{page}/mute", hours=8).status_code == 303
        wait_for(lambda: console.api("/orders")["orders"][0]["status"] == "done", "the answer")
        assert console.metric("console_malformed_total") == 0


def test_a_push_waits_for_a_released_gateway_that_has_never_reported(site, released, subscribe):
    push = ["push", BUNDLE, "--gateway", GATEWAY, "--chunk-kb", 4]
    site.command(*push, status=1, timeout=0)

    site.start(environment=released)
    site.central.wait_for_health(bundle=BUNDLE_ID)
    site.wait_for_result(status="done")

    site.command(*push)  # It also clears away both copies of the first one's chunks.
    latecomer = subscribe(site.broker, site.topic("chunk", "#"), user="central")
    latecomer.client.subscribe(f"windvigil/v1/{SITE}/gateway/{GATEWAY}/health", 1)
    latecomer.wait_for_health()
    assert [one.topic for one in latecomer.messages if "/chunk/" in one.topic] == []
