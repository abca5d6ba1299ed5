"""Every source's documented config, with a real agent and a real Mosquitto."""

import itertools
import sys
import time
from types import SimpleNamespace

import polars as pl
import pysparkplug as sp
import pytest

from support import simulated_arrival
from support.command_line import WINDVIGIL, windvigil, windvigil_json
from support.inputs.sources import (
    OIL,
    SOURCES,
    Bench,
    documented,
    iso,
    messages_of,
    subscriptions_in,
)
from support.inputs.toy_bundle import START, write_toy_bundle
from support.waiting import wait_for
from windvigil.bundle.archive import Bundle
from windvigil.ingest.mapping import TurbineInputs
from windvigil.times import parse_time
from windvigil_trainer.reading import ReadOptions, open_history

FROM, UNTIL = "2017-10-10T00:00:00Z", "2017-10-17T00:00:00Z"
NO_QUEUE_LIMIT = ["max_queued_messages 0"]


@pytest.fixture(scope="module")
def week(real_data, tmp_path_factory):
    """The last week of EDP's T06 before its gearbox failed, named T01 as the docs' examples are."""
    folder = tmp_path_factory.mktemp("week")
    data, bundle = folder / "T01.parquet", folder / "edp.bundle"
    pl.read_parquet(real_data / "edp" / "T06.parquet").with_columns(
        Turbine_ID=pl.lit("T01")
    ).write_parquet(data)
    period = ["--from", "2016-07-01", "--until", "2017-01-01"]
    windvigil("train", data, "--recipe", "shewhart", *period, "--out", bundle)
    events = windvigil_json("backtest", bundle, data, "--from", FROM, "--until", UNTIL)["events"]
    assert any(one["type"] == "raised" and one["component"] == "gearbox" for one in events)
    with Bundle.open(bundle) as opened:
        spec = opened.spec("T01")
    # Two rows more than the week: the second closes the week's last window.
    source = open_history([data], ReadOptions()).source("T01")
    signals = list(dict.fromkeys([*spec.signals(), "wind_speed"]))
    rows = source.load(signals, parse_time(FROM), parse_time(UNTIL) + 1200).rows()
    rows = [(at, {name: x for name, x in values.items() if x == x}) for at, values in rows]
    assert len(rows) > 1000
    inputs = TurbineInputs(spec.signals(), spec.aliases)
    return SimpleNamespace(bundle=bundle, events=events, rows=rows, signals=signals, inputs=inputs)


def publish_and_settle(client, messages):
    """Returns once the agent has scored and stored them all."""
    token = {"replay": str(time.monotonic_ns()), "sent": 0}
    client.publish_all([*messages, ("windvigil/replay/ask", token)])
    wait_for(
        lambda: token["replay"] in str(client.payloads("windvigil/replay/answer")),
        lambda: "the agent to catch up",
    )


@pytest.mark.parametrize("source", SOURCES)
def test_a_real_week_gives_the_rows_and_events_of_the_backtest(
    source, week, start_broker, subscribe, start_agent
):
    config = documented(SOURCES[source][0])
    bench = Bench(*subscriptions_in(config), bundle={"T01": week.inputs})
    broker = start_broker(config=NO_QUEUE_LIMIT)
    client = subscribe(broker, "windvigil/#")
    tap = subscribe(broker, *bench.intake.topic_filters)
    by_arrival = source == "bare-values"
    command = [sys.executable, simulated_arrival.__file__] if by_arrival else WINDVIGIL
    start_agent(broker, week.bundle, config=config, command=command).wait_until_up(client)

    messages = []
    sent = messages_of(source, week.rows, week.signals)
    for at, together in itertools.groupby(sent, key=lambda message: message[2]):
        messages += [(simulated_arrival.CLOCK_TOPIC, str(at))] if by_arrival else []
        messages += [(topic, payload) for topic, payload, _ in together]
    publish_and_settle(client, messages)

    client.wait_for_event(id=week.events[-1]["id"])
    assert [event for event in client.events() if event["time"] < UNTIL] == week.events

    # The agent publishes no rows, so they are read from a second subscriber's messages.
    wait_for(lambda: len(tap.messages) == len(messages), lambda: "every message")
    arrival = 0
    for message in tap.messages:
        if message.topic == simulated_arrival.CLOCK_TOPIC:
            arrival = float(message.payload)
        else:
            bench.send(message.topic, message.payload, arrival=arrival)
    tolerance = 1e-12 if source == "nested-json" else 0  # Its power travels in watts.
    expected = [(at, pytest.approx(values, rel=tolerance, abs=0)) for at, values in week.rows]
    assert bench.final_rows() == expected


def measured_and_expected(agent):
    (monitor,) = agent.status()["turbines"][0]["monitors"]
    return [(one["time"], one["measured"], one["expected"]) for one in monitor["residuals"]]


def test_a_partial_window_survives_kill_9(tmp_path, start_broker, subscribe, start_agent):
    write_toy_bundle(tmp_path / "toy.bundle")
    broker = start_broker(config=NO_QUEUE_LIMIT)
    client = subscribe(broker, "windvigil/#")
    agent = start_agent(broker, tmp_path / "toy.bundle", config=documented("Kepware"))
    agent.wait_until_up(client)
    samples = [
        (START + n, {"power": 1000.0 + n, OIL: 50.0, "gearbox_bearing_temp": 60 + n / 100})
        for n in range(1261)
    ]
    messages = [message[:2] for message in messages_of("kepware", samples, list(samples[0][1]))]
    publish_and_settle(client, messages[:300])
    for start, end in [(300, 500), (500, 1000)]:
        client.publish_all(messages[start:end])
        agent.kill()
        agent.start().wait_until_up(client)
    publish_and_settle(client, messages[1000:])
    # The bearing rises by 0.01 °C a second, so the windows' means are 62.995 and 68.995.
    assert measured_and_expected(agent) == [
        (iso(START), pytest.approx(62.995, abs=0.0051), 60),
        (iso(START + 600), pytest.approx(68.995, abs=0.0051), 60),
    ]


@pytest.mark.filterwarnings("ignore:Callback API version 1")
def test_a_live_pysparkplug_edge_node_is_scored(
    tmp_path, broker, subscribe, start_agent, monkeypatch
):
    # pysparkplug is written for paho 1, in which this call did nothing.
    monkeypatch.setattr(
        "paho.mqtt.client.Client.message_retry_set", lambda *_, **__: 0, raising=False
    )
    write_toy_bundle(tmp_path / "toy.bundle")
    client = subscribe(broker, "windvigil/#", "spBv1.0/#")
    agent = start_agent(broker, tmp_path / "toy.bundle", config=documented("Sparkplug B"))
    agent.wait_until_up(client)

    def metrics(second, values):
        ms = (START + second) * 1000
        return [sp.Metric(ms, name, sp.DataType.INT32, value=x) for name, x in values.items()]

    born = {"Grid/ActivePower": 1000, "Gearbox/OilTemp": -5, "Gearbox/BearingTemp": 6}
    node = sp.EdgeNode("Farm", "edge", [])
    node.register(sp.Device("T01", metrics(0, born)))
    node.connect("127.0.0.1", port=broker.port)
    try:
        wait_for(lambda: any("DBIRTH" in one.topic for one in client.messages), lambda: "a birth")
        for second in range(300, 1501, 300):
            node.update_device("T01", metrics(second, {"Gearbox/BearingTemp": 6 + second // 300}))
        client.wait_for_health(lambda health: health["counters"].get("rows") == 2)
    finally:
        node.disconnect()
    publish_and_settle(client, [])
    assert measured_and_expected(agent) == [(iso(START), 6.5, 5), (iso(START + 600), 8.5, 5)]


def test_bare_values_are_timed_by_the_gateways_real_clock_and_leave_when_all_is_quiet(
    tmp_path, broker, subscribe, start_agent
):
    write_toy_bundle(tmp_path / "toy.bundle")
    client = subscribe(broker, "windvigil/#")
    config = '[[subscriptions]]\ntopic = "farm/{turbine}/{tag}"\nformat = "value"\n'
    config += 'data = "means"\nlateness_seconds = 1\n'
    agent = start_agent(broker, tmp_path / "toy.bundle", config=config)
    agent.wait_until_up(client)
    before = time.time()
    client.publish("farm/T01/power", {"v": 900, "t": before - 1200})
    client.publish("farm/T01/power", "1000")
    agent.wait_for_log("missing_signal")
    agent.stop()
    health = client.wait_for_health(status="down")
    assert before - 600 < parse_time(health["last_row"]) < time.time() + 5
    assert health["counters"]["missing_signal"] == 2
