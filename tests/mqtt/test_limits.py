"""The agent and the tools on brokers that allow less than a stock Mosquitto."""

import re

import pytest

from support.brokers.strict_relay import StrictRelay
from support.fleet_site import seal
from support.inputs.scada import HOT, changes, send_rows, time_of, wait_for_count
from support.inputs.toy_bundle import START, write_toy_bundle
from support.waiting import wait_for
from windvigil.contract.events import Event
from windvigil.fleet.signing import write_key_pair
from windvigil.mqtt.client import BlockingClient, BrokerError
from windvigil.mqtt.settings import BrokerSettings

VERSION_5 = "upstream.mqtt_version = 5"


@pytest.fixture
def run(tmp_path, broker, subscribe, start_agent):
    """run(upstream, config): an agent that takes rows, and a client to send them with."""

    def start(upstream, config=""):
        write_toy_bundle(tmp_path / "toy.wvb")
        agent = start_agent(broker, tmp_path / "toy.wvb", upstream=upstream, config=config)
        agent.wait_for_log("Subscribed to scada/+")
        return agent, subscribe(broker)

    return start


@pytest.mark.parametrize("most", [1, 10])
def test_a_backlog_arrives_within_the_receive_maximum(start_broker, subscribe, run, most):
    upstream = start_broker(config=[f"max_inflight_messages {most}"])
    centre = subscribe(upstream, "windvigil/v1/#")
    with StrictRelay(upstream, in_flight=most) as relay:
        _, scada = run(relay, VERSION_5)
        send_rows(scada, 0, ([HOT] * 6 + [0]) * 17)
        wait_for(lambda: len(centre.events()) == 34 or relay.broken)
        with BlockingClient(BrokerSettings(url=relay.url, mqtt_version="5")) as client:
            for number in range(60):
                client.publish("numbers", str(number))

    assert relay.broken == []
    assert [event["type"] for event in centre.events()] == ["raised", "cleared"] * 17


@pytest.mark.parametrize("config", ["", VERSION_5])
@pytest.mark.parametrize(
    ("setting", "named"), [("retain_available false", "no retained"), ("max_qos 0", "only QoS 0")]
)
def test_alarms_pass_a_broker_that_refuses_the_will_and_the_cause_is_named(
    start_broker, subscribe, run, config, setting, named
):
    upstream = start_broker(config=[setting])
    centre = subscribe(upstream, "windvigil/v1/#")
    agent, scada = run(upstream, config)
    send_rows(scada, 0, [HOT] * 6 + [0])

    centre.wait_for_event(type="cleared")
    centre.wait_for_health(lambda health: named in health["problems"].get("upstream", ""))
    assert changes(centre.events()) == [("raised", time_of(5)), ("cleared", time_of(6))]
    assert named in agent.log
    assert "TLS" not in agent.log


def test_an_event_over_the_size_limit_arrives_without_its_details(
    start_broker, broker, subscribe, start_agent, tmp_path
):
    upstream = start_broker(config=["max_packet_size 1500"])
    centre = subscribe(upstream, "windvigil/v1/#")
    write_toy_bundle(tmp_path / "toy.wvb")
    key, public = write_key_pair(tmp_path / "team")
    flags = ["--trust", public, "--site", "north"]
    agent = start_agent(broker, tmp_path / "toy.wvb", *flags, upstream=upstream, config=VERSION_5)
    agent.wait_until_up(centre)
    send_rows(subscribe(broker), 0, [HOT] * 6)
    centre.wait_for_event(type="raised")
    action = {"type": "ack", "turbine": "T01", "alarm": "gearbox_bearing", "since": START}
    name, envelope = seal(key, action | {"note": "long " * 190}, gateways=["gw"])
    centre.publish(f"windvigil/v1/north/gateway/gw/cmd/order/{name}", envelope)

    assert Event(**centre.wait_for_event(type="acknowledged")).note is None
    health = centre.wait_for_health(lambda health: health["problems"])
    assert "1,500 bytes" in health["problems"]["upstream"]
    assert health["counters"]["upstream_connections"] == 1


def test_a_topic_at_which_the_broker_closes_the_connection_holds_up_no_alarm(
    start_broker, subscribe, run
):
    upstream = start_broker()
    centre = subscribe(upstream, "windvigil/v1/#")
    with StrictRelay(upstream, forbidden=["/summary"]) as relay:
        agent, scada = run(relay)
        send_rows(scada, 0, [0] * 12)
        wait_for(lambda: relay.broken)
        send_rows(scada, 12, [HOT] * 6)

        centre.wait_for_event(type="raised")
        centre.wait_for_health(lambda health: "T01/summary" in health["problems"].get("outbox", ""))
    assert "client id" not in agent.log


def test_rows_are_scored_where_the_optional_subscription_closes_the_connection(
    broker, subscribe, start_agent, tmp_path
):
    write_toy_bundle(tmp_path / "toy.wvb")
    centre = subscribe(broker, "windvigil/v1/#")
    with StrictRelay(broker, forbidden=["replay/ask"]) as relay:
        start_agent(relay, tmp_path / "toy.wvb", upstream=broker).wait_until_up(centre)
        send_rows(centre, 0, [0, 0])
        assert wait_for_count(centre, rows=2)["status"] == "up"


def test_pings_follow_the_keep_alive_that_the_broker_sets(start_broker, run):
    upstream = start_broker(config=["max_keepalive 10", "log_type all"])
    agent, _ = run(upstream, f"{VERSION_5}\nupstream.keepalive_seconds = 3600")
    wait_for(lambda: re.search("PINGREQ from .*-upstream", upstream.log))
    assert "Trying again" not in agent.log


@pytest.mark.parametrize(
    ("setting", "version", "named"),
    [
        ("retain_available false", "5", "keeps no retained messages"),
        ("retain_available false", "3.1.1", "closes the connection at state.*retained"),
        ("max_packet_size 200", "5", "no packet over 200 bytes"),
    ],
)
def test_a_tool_names_the_limit_that_stops_it(start_broker, setting, version, named):
    settings = BrokerSettings(url=start_broker(config=[setting]).url, mqtt_version=version)
    with pytest.raises(BrokerError, match=named), BlockingClient(settings) as client:
        client.publish("state", b"x" * 300, retain=True)


def test_a_message_of_exactly_the_allowed_size_is_taken(start_broker):
    settings = BrokerSettings(
        url=start_broker(config=["max_packet_size 30000"]).url, mqtt_version=5
    )
    with BlockingClient(settings) as client:
        client.subscribe("é")
        client.publish("é", bytes(client.limits.payload_bytes("é")))
        assert len(client.receive(60).payload) == 30_000 - 12
