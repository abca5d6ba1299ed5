"""What `run --check` proves of a broker, and that nobody else notices it."""

import json

import pytest

from support.brokers.deployed_broker import GATEWAY, SITE, deployed
from support.brokers.strict_relay import StrictRelay
from support.command_line import windvigil
from support.inputs.scada import send_rows, wait_for_count
from windvigil.fleet.signing import write_key_pair
from windvigil.gateway.check import Check
from windvigil.gateway.config import load_config

OWN = f"windvigil/v1/{SITE}/gateway/{GATEWAY}"
TURBINES = f"windvigil/v1/{SITE}/turbine"


@pytest.fixture
def check(bundle, tmp_path):
    """check(url): the findings that are not plainly ok, by part."""
    flags = {"bundle": bundle, "site": SITE, "gateway": GATEWAY, "state_dir": tmp_path / "state"}
    flags["trust"] = [write_key_pair(tmp_path / "checked")[1]]

    def run(url):
        findings = Check(load_config(None, flags | {"broker": url}, {})).run()
        return {one.part: f"{one.result}: {one.text}" for one in findings if one.result != "ok"}

    return run


def test_the_shipped_acl_is_proven_and_no_agent_or_subscriber_is_disturbed(
    site, bundle, check, subscribe
):
    site.start(bundle)
    integrator = subscribe(site.broker, "#", user="integrator")

    assert check(site.broker.url_for(GATEWAY)) == {}

    send_rows(site.scada, 0, [0, 0])
    counters = wait_for_count(site.central, rows=2)["counters"]
    assert (counters["messages"], counters["upstream_connections"]) == (2, 1)
    assert site.results() == site.central.events() == []
    assert all(message.payload for message in integrator.messages)
    latecomer = subscribe(site.broker, f"{OWN}/cmd/#", f"{OWN}/health", user="central")
    latecomer.wait_for_health()
    assert {message.topic for message in latecomer.messages} == {f"{OWN}/health"}


def test_the_acl_of_release_0_1_passes_with_what_it_cannot_prove(start_broker, check):
    found = check(start_broker(**deployed(released=True)).url_for(GATEWAY))

    assert found.keys() == {"broker", "pushes", "retained"}
    assert all(text.startswith("warning") and "not proven" in text for text in found.values())


@pytest.mark.parametrize(
    ("line", "left", "part", "named"),
    [
        ("topic read scada/#", "", "broker", "scada/+"),
        (f"topic write {TURBINES}/+/event", "", "publishing", "T01/event"),
        (f"topic write {TURBINES}/+/alarm/+", "", "publishing", "T01/alarm/+"),
        (f"topic write {OWN}/health", "", "publishing", "/health"),
        (f"topic write {OWN}/cmd/result", "", "publishing", "cmd/result"),
        (f"topic read {OWN}/cmd/chunk/+", "", "pushes", "cmd/chunk/+"),
        (
            f"topic readwrite {OWN}/cmd/order/+",
            f"topic write {OWN}/cmd/order/+",
            "upstream",
            "read",
        ),
    ],
)
def test_a_missing_permission_fails_by_name(start_broker, check, line, left, part, named):
    options = deployed()
    options["acl"] = options["acl"].replace(f"{line}\n", f"{left}\n", 1)

    [(failed, text)] = check(start_broker(**options).url_for(GATEWAY)).items()

    assert (failed, text[:6], named in text) == (part, "FAILED", True)


def test_an_acl_that_names_the_gateways_own_turbines_passes(start_broker, check):
    options = deployed()
    options["acl"] = options["acl"].replace(f"{TURBINES}/+/", f"{TURBINES}/T01/")
    assert check(start_broker(**options).url_for(GATEWAY)) == {}


def test_a_broker_without_retain_fails_by_name(start_broker, check, bundle, tmp_path):
    broker = start_broker(config=["retain_available false"])
    flags = ["--broker", broker.url, "--bundle", bundle, "--state-dir", tmp_path / "state"]
    checks = json.loads(windvigil("run", "--check", "--json", *flags, status=1).stdout)["checks"]
    assert [one["part"] for one in checks if not one["ok"]] == ["retained"]

    with StrictRelay(broker, version_5=False) as relay:
        found = check(relay.url)
    assert found["retained"].startswith("FAILED: the broker keeps no retained messages")
    assert found["publishing"].startswith("warning")
    assert not [topic for topic in relay.topics if "windvigil-check" not in topic]
