"""No message crashes a decoder, and none takes more than its stated share."""

import json
import subprocess
import sys
import tracemalloc

import pysparkplug as sp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pysparkplug._protobuf import Payload

from support.inputs.sources import (
    OIL,
    SOURCES,
    T0,
    Bench,
    documented,
    messages_of,
    subscriptions_in,
)

ROWS = [(T0 + 600 * n, {"power": 800.5 + n, OIL: 54.0 + n}) for n in range(3)]
LATER = [(time + 40 * 86_400, values) for time, values in ROWS]

KEYS = st.sampled_from(
    [
        *("time", "power", "header", "sent", "asset", "data", "values", "id", "v", "q", "t"),
        *("value", "quality", "metrics", "name", "tags", "turbine", "fields", "timestamp"),
        *("Messages", "MessageType", "Payload", "DataSetWriterId", "Timestamp", "Status"),
        *("ActivePower", "Value", "Body", "SourceTimestamp", "StatusCode", "Code", "Quality"),
        *("val", "qc", "error", "errors", "NodeId", "status", "ts", "vals", "0"),
    ]
)
LEAVES = st.one_of(
    st.sampled_from([None, True, T0, 101, 10**400, "T01", "Farm.T01.power", "²" * 10, "\ud800"]),
    st.floats(),
    st.integers(),
    st.text(max_size=8),
)
JSON = st.recursive(
    LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4)
)


def prepared(source):
    bench = Bench(*subscriptions_in(documented(SOURCES[source][0])))
    messages = [
        (topic, payload.encode() if isinstance(payload, str) else payload)
        for topic, payload, _ in messages_of(source, ROWS, ["power", OIL])
    ]
    return bench, messages


def with_a_part_replaced(data, node):
    if not isinstance(node, dict | list) or not node or data.draw(st.integers(0, 3)) == 0:
        return data.draw(JSON)
    key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
    node[key] = with_a_part_replaced(data, node[key])
    return node


def damaged(data, payload):
    if payload.startswith(b"{") and data.draw(st.booleans()):
        return json.dumps(with_a_part_replaced(data, json.loads(payload))).encode()
    start = data.draw(st.integers(0, len(payload)))
    end = data.draw(st.integers(start, min(start + 4, len(payload))) | st.just(len(payload)))
    return payload[:start] + data.draw(st.binary(max_size=12)) + payload[end:]


@pytest.mark.parametrize("source", SOURCES)
@settings(max_examples=150)
@given(data=st.data())
def test_no_bytes_crash_a_decoder_or_stop_the_rows_that_follow(source, data):
    bench, messages = prepared(source)
    for topic, payload in messages:
        bench.send(topic, damaged(data, payload) if data.draw(st.booleans()) else payload)
    bench.send(messages[-1][0], data.draw(st.binary(max_size=100))).restart()
    for topic, payload, time in messages_of(source, LATER, ["power", OIL]):
        bench.send(topic, payload, arrival=time)
    powers = {row.time: row.values.get("power") for row in bench.final_rows()}
    assert [powers.get(time) for time, _ in LATER] == pytest.approx([800.5, 801.5, 802.5])
    assert "unreadable_window" not in bench.counts()
    assert all(one.detail.isprintable() and len(one.detail) < 400 for one in bench.problems)


def nested_templates(depth):
    payload = Payload(timestamp=T0 * 1000)
    inner = payload
    for _ in range(depth):
        inner = inner.metrics.add(name="a").template_value
    return payload.SerializeToString()


TOO_MUCH = [
    *[(source, b" " * (2**20 + 1)) for source in SOURCES],
    *[(one, b'{"a":' * 15_000) for one in ("flat-json", "timed-values", "kepware", "opcua")],
    ("flat-json", b"[" * 2**20),
    ("flat-json", b'{"a":' * 17 + b"1" + b"}" * 17),
    ("flat-json", b"[" + b"{}," * 300_000 + b"{}]"),
    ("flat-json", json.dumps(dict.fromkeys(map(str, range(20_001)), 1)).encode()),
    ("kepware", json.dumps({"values": [{"id": "a"}] * 20_001}).encode()),
    ("telegraf", b'{"fields":{}}\n' * 20_001),
    ("influx", b"m a=1\n" * 20_001),
    ("sparkplug", b"\x12\x00" * 2**19),
    ("sparkplug", nested_templates(17)),
]


@pytest.mark.parametrize(("source", "payload"), TOO_MUCH, ids=lambda one: repr(one[:12]))
def test_a_message_past_a_limit_is_refused(source, payload):
    bench, messages = prepared(source)
    assert bench.send(messages[-1][0], payload).counts() == {"oversized": 1}


def test_a_message_at_the_limits_is_read():
    deep = json.loads('{"a":' * 15 + "1" + "}" * 15)
    message = dict.fromkeys(map(str, range(19_997)), 1) | {"time": T0, "power": 5, "deep": deep}
    payload = json.dumps(message).ljust(2**20)
    assert Bench().send("scada/T01", payload).rows() == [(T0, {"power": 5})]


@pytest.mark.parametrize("line", [b"a" * 2**20, b'm a="' + b"\\" * 2**19, b"m,a=b" * 20_000])
def test_a_long_line_that_is_nearly_line_protocol_is_junk(line):
    bench, _ = prepared("influx")
    assert bench.send("influx/x", line).counts() == {"junk": 1}


@pytest.mark.parametrize(
    ("source", "shape"),
    [
        ("flat-json", "[%s1]"),
        ("opcua", "[%s1]"),
        ("kepware", '{"values": [%s1]}'),
        ("telegraf", '{"metrics": [%s1]}'),
    ],
)
def test_a_long_list_of_wrong_items_is_given_up_at_the_first(source, shape):
    bench, messages = prepared(source)
    payload = shape % ("1," * 150_000)
    assert peak_bytes(lambda: bench.send(messages[-1][0], payload)) < 5_000_000
    assert bench.counts() == {"junk": 1}


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_flood_of_names_takes_bounded_memory_and_the_real_turbine_is_still_read():
    bench = Bench(topic="farm/{turbine}/{tag}", format="value")

    def flood():
        for n in range(20_000):  # The names alone come to 10 MB.
            bench.send(f"farm/{n:0240}/power", b"1").send(f"farm/T01/{n:0240}", b"1")

    assert peak_bytes(flood) < 7_000_000
    assert bench.send("farm/T01/power", b"5").final_rows() == [(T0, {"power": 5})]
    assert bench.counts()["unknown_turbine"] == 20_000
    assert len(bench.problems) < 70


def test_a_flood_of_births_does_not_push_out_a_known_device():
    bench, messages = prepared("sparkplug")
    for message in messages[:2]:
        bench.send(*message)
    birth = sp.DBirth(T0 * 1000, 0, ()).encode()
    for n in range(1100):
        bench.send(f"spBv1.0/Farm/DBIRTH/node{n}/x", birth)
    for message in messages[2:]:
        bench.send(*message)
    assert bench.final_rows() == ROWS
    # A birth and a place in the sequence for each sender, and the turbine's window.
    assert (bench.counts()["oversized"], len(bench.stored)) == (102, 2001)


def test_only_the_configured_decoder_is_imported():
    script = (
        "import sys; from windvigil.ingest.intake import Intake, Subscription;"
        "Intake([Subscription()], {}); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    formats = {name.rpartition(".")[2] for name in modules if ".formats." in name}
    assert formats == {"base", "items", "keys", "quality", "plain_json"}
    assert "google.protobuf" not in modules
