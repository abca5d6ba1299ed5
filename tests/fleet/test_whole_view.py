"""`fleet`, `feedback` and `ack` show everything, or say that they cannot."""

import json

import pytest

from support.brokers.deployed_broker import GATEWAY, SITE
from support.brokers.rabbitmq import RabbitMQ
from support.brokers.strict_relay import StrictRelay
from support.command_line import windvigil, windvigil_json
from support.inputs.scada import HOT, send_rows, time_of
from support.inputs.toy_bundle import START, write_toy_bundle
from support.waiting import wait_for
from windvigil.contract.events import make_event
from windvigil.contract.health import Health
from windvigil.fleet.signing import write_key_pair

NORTH = "windvigil/v1/north"


def fill(publisher, turbines=150, alarms=10):
    """As gateways of release 0.1 would leave it: one of them for each 50 turbines."""
    names = [f"T{number:03}" for number in range(turbines)]
    messages = []
    for first in range(0, turbines, 50):
        said = {"site": "north", "gateway": f"g{first}", "turbines": names[first : first + 50]}
        health = Health(status="up", version="0.1.0", time=time_of(0), **said)
        messages.append((f"{NORTH}/gateway/g{first}/health", health.model_dump_json()))
    for turbine in names:
        for number in range(alarms):
            fields = {"type": "raised", "kind": "component", "rule": "drift", "bundle": None}
            fields |= {"site": "north", "turbine": turbine, "monitor": f"m{number}", "text": "Hot"}
            event = make_event(time=START, since=START, **fields)
            entry = {"site": "north", "turbine": turbine, "component": f"m{number}"}
            entry |= {"time": time_of(0), "kind": "false", "remark": ""}
            messages += [
                (f"{NORTH}/turbine/{turbine}/alarm/m{number}", event.model_dump_json()),
                (f"{NORTH}/gateway/g0/cmd/feedback/{turbine}{number}", entry),
            ]
    publisher.publish_all(messages, retain=True)


def partial(*arguments):
    finished = windvigil(*arguments, "--json", status=1)
    assert "not complete" in finished.stderr
    view = json.loads(finished.stdout)
    assert not view["complete"]
    return view


def test_all_of_1500_come_from_a_stock_mosquitto(broker, subscribe):
    fill(subscribe(broker))

    fleet = windvigil_json("fleet", "--broker", broker.url)
    assert (len(fleet["alarms"]), fleet["complete"]) == (1500, True)
    assert len(windvigil_json("feedback", "--broker", broker.url)["feedback"]) == 1500


def test_a_short_queue_without_mqtt_5_is_named_and_one_gateway_still_comes_whole(
    start_broker, subscribe, tmp_path
):
    broker = start_broker(config=["max_queued_messages 100"])
    fill(subscribe(broker), alarms=2)
    with StrictRelay(broker, version_5=False) as relay:
        flags = ["--broker", relay.url, "--site", "north"]
        fleet = partial("fleet", *flags)
        one = windvigil_json("fleet", *flags, "--gateway", "g50")
        refused = windvigil("feedback", *flags, "--out", tmp_path / "log.csv", status=1)
        some = windvigil_json("feedback", *flags, "--partial")

    assert (len(fleet["alarms"]), "max_queued_messages" in fleet["gaps"][0]) == (300, True)
    assert (len(one["gateways"]), len(one["alarms"]), one["complete"]) == (1, 100, True)
    assert ("--partial" in refused.stderr, (tmp_path / "log.csv").exists()) == (True, False)
    assert (0 < len(some["feedback"]) < 300, some["complete"]) == (True, False)


def test_alarms_and_verdicts_that_a_gateway_lists_but_that_do_not_come_are_missed(site, subscribe):
    site.start(site.bundle("toy")[0])
    site.raise_alarm()
    site.command("ack", "T01", "--verdict", "false")
    site.central.wait_for_health(lambda h: "feedback" in h["extensions"]["fleet"]["retained"])

    hidden = windvigil("feedback", *site.broker_flags("integrator"), status=1)
    assert (hidden.stdout, "feedback entries that did not come" in hidden.stderr) == ("", True)

    eraser = subscribe(site.broker, user=GATEWAY)
    eraser.publish(f"windvigil/v1/{SITE}/turbine/T01/alarm/gearbox_bearing", b"", retain=True)
    shown = windvigil("fleet", *site.broker_flags(), status=1)
    assert "No alarm stands" not in shown.stdout
    assert f"{GATEWAY} has alarms that did not come (1)" in shown.stderr
    assert "did not come" in windvigil("ack", "T01", *site.flags(), status=1).stderr


def test_an_empty_broker_is_told_from_one_that_shows_nothing(site, start_broker):
    assert windvigil_json("fleet", *site.broker_flags())["complete"]
    assert "ACL hides" in partial("fleet", *site.broker_flags("scada"))["gaps"][0]
    forgetful = start_broker(config=["retain_available false"])
    assert "no retained messages" in partial("fleet", "--broker", forgetful.url)["gaps"][0]


@pytest.mark.timeout(900)
def test_on_rabbitmq_named_gateways_come_whole_and_the_rest_says_so(
    tmp_path, subscribe, start_agent
):
    """One test, because a node is slow to start."""
    key, public = write_key_pair(tmp_path / "team")
    write_toy_bundle(tmp_path / "toy.wvb", ["T01", "T02"])
    with RabbitMQ(tmp_path / "rabbitmq") as broker:
        centre = subscribe(broker, "windvigil/v1/#")
        config = "health_interval_seconds = 2"
        agent = start_agent(
            broker.websocket_url, None, "--trust", public, upstream=broker, config=config
        )
        agent.wait_until_up(centre)
        site = ["--broker", broker.url, "--site", "default"]
        named, push = [*site, "--gateway", "gw"], ["push", tmp_path / "toy.wvb", "--key", key]

        assert "--gateway" in windvigil(*push, *site, status=1).stderr
        windvigil(*push, *named, "--chunk-kb", 1)
        centre.publish("scada/T01", bytes(3_000_000))
        send_rows(centre, 0, [HOT] * 6)
        send_rows(centre, 0, [HOT] * 6, "T02")
        send_rows(centre, 0, [0], "T99")  # Its alarm's name holds a dot.
        wait_for(lambda: len(centre.events(type="raised")) == 3)
        counters = centre.wait_for_health(lambda h: "oversized" in h["counters"])["counters"]
        assert counters["broker_connections"] == 1
        windvigil("ack", "T01", "--verdict", "false", "--key", key, *site)
        windvigil("ack", "T02", "--verdict", "confirmed", "--key", key, *named)
        agent.stop()

        fleet = windvigil_json("fleet", *named)
        assert [alarm["turbine"] for alarm in fleet["alarms"]] == ["T01", "T02", "T99"]
        kinds = [entry["kind"] for entry in windvigil_json("feedback", *named)["feedback"]]
        assert kinds == ["false", "confirmed"]
        assert "wildcard" in partial("fleet", *site)["gaps"][0]

        agent.start().wait_until_up(centre)
        agent.kill()
        centre.wait_for_health(status="down")
        assert "was cut off" in partial("fleet", *named)["gaps"][0]

        check = ["run", "--check", *site, "--trust", public, "--state-dir", tmp_path / "new"]
        assert "no retained messages to wildcard" in windvigil(*check, "--gateway", "gw").stdout
        assert "without dots" in windvigil(*check, "--gateway", "gw.north", status=1).stdout
