import itertools
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.inputs.scada import HOT, send_rows, wait_for_count
from support.inputs.toy_bundle import toy_message, write_toy_bundle
from support.waiting import wait_for
from windvigil.contract.topics import alarm_topic, parse_topic
from windvigil.mqtt.packets import OVERSIZED, PacketLimiter


def peak_megabytes(agent):
    status = Path(f"/proc/{agent.process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1000


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_a_huge_message_is_dropped_unread_and_acknowledged(
    broker, bundle, centre, start_agent, version
):
    agent = start_agent(broker, bundle, config=f'broker.mqtt_version = "{version}"')
    agent.wait_until_up(centre)
    before = peak_megabytes(agent)
    centre.publish_all([("scada/T01", bytes(60_000_000)), ("scada/T01", bytes(2**20 + 1))])
    send_rows(centre, 0, [HOT] * 6)

    centre.wait_for_event(type="raised")
    assert wait_for_count(centre, rows=6)["counters"]["oversized"] == 2
    assert peak_megabytes(agent) < before + 30
    agent.stop()
    agent.start().wait_until_up(centre)
    send_rows(centre, 6, [0])
    assert "oversized" not in wait_for_count(centre, rows=1)["counters"]


def test_deep_nesting_and_a_flood_of_names_meet_their_limits(
    start_broker, subscribe, start_agent, bundle
):
    broker = start_broker(config=["max_queued_messages 0"])
    centre = subscribe(broker, "windvigil/v1/#")
    agent = start_agent(broker, bundle)
    agent.wait_until_up(centre)
    nested = [b"[" * 500_000, b'{"a":' * 100_000 + b"1" + b"}" * 100_000]
    centre.publish_all(("scada/T01", payload) for payload in nested)
    centre.publish_all((f"scada/stranger-{number}", toy_message(0)) for number in range(3000))
    send_rows(centre, 0, [HOT] * 6)

    centre.wait_for_event(kind="component")
    health = wait_for_count(centre, rows=6, unknown_turbine=3000)
    assert health["counters"].get("junk", 0) + health["counters"].get("oversized", 0) == 2
    assert len(centre.events(rule="unknown_turbine")) == 20
    assert len(health["turbines_heard"]) == 200 + 1
    assert len(agent.log.splitlines()) < 50


def test_names_with_topic_characters_stay_in_their_own_level(broker, centre, start_agent, tmp_path):
    write_toy_bundle(tmp_path / "odd.wvb", ["A/1+#"])
    config = '[[subscriptions]]\ntopic = "scada"\nturbine_key = "unit"'
    agent = start_agent(broker, tmp_path / "odd.wvb", config=config, site="a/b", gateway="g#")
    centre.wait_for_health(status="up")
    forged = "T01/alarm/gearbox_bearing/../\0"
    centre.publish("scada", toy_message(0) | {"unit": forged})
    centre.publish_all(("scada", toy_message(i, HOT) | {"unit": "A/1+#"}) for i in range(6))

    centre.wait_for_event(turbine="A/1+#", site="a/b", kind="component")
    wait_for(lambda: agent.status()["outbox"]["depth"] == 0)
    assert {"/".join(message.topic.split("/")[2:5]) for message in centre.messages} - {
        "a%2Fb/turbine/T01%2Falarm%2Fgearbox_bearing%2F..%2F%00"
    } == {"a%2Fb/gateway/g%23", "a%2Fb/turbine/A%2F1%2B%23"}


@given(st.text(), st.text(), st.text())
def test_any_names_make_a_valid_topic_and_can_be_read_back(site, turbine, alarm):
    topic = alarm_topic(site, turbine, alarm)
    assert topic.count("/") == 6
    assert not re.search("[+#\x00-\x1f\x7f-\x9f\uffff]", topic)
    assert parse_topic(topic) == (site, "turbine", turbine, "alarm", (alarm,))


def publish_packet(payload):
    body, length = b"\x00\x01t\x00\x07" + payload, bytearray()
    rest = len(body)
    while rest >= 128:
        length.append(rest % 128 + 128)
        rest //= 128
    return b"\x32" + length + bytes([rest]) + body


@given(st.lists(st.sampled_from([0, 5, 200, 20_000, 90_000]), max_size=6), st.integers(1, 50_000))
def test_the_size_limit_holds_however_the_stream_is_cut(sizes, piece):
    ping = b"\xd0\x00"
    stream = b"".join(publish_packet(b"\xff" * size) + ping for size in sizes)
    cuts = [*range(min(12, len(stream))), *range(12, len(stream), piece + 97), len(stream)]
    limiter = PacketLimiter(20_000, has_properties=False)

    passed = b"".join(limiter.feed(stream[a:b]) for a, b in itertools.pairwise(cuts))
    kept = [OVERSIZED if size > 20_000 else b"\xff" * size for size in sizes]
    assert passed == b"".join(publish_packet(payload) + ping for payload in kept)
