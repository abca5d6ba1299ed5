"""What each text format does beyond its example in the docs."""

import json

import pytest

from support.inputs.sources import OIL, T0, Bench, iso

MS = T0 * 1000
ROW = (T0, {"power": 812.5, OIL: 54})


def bench_for(format, **settings):
    named = {} if {"tag_pattern", "turbine_key"} & settings.keys() else {"turbine": "T01"}
    return Bench(topic="in/#", format=format, **named, **settings)


def kepware(*values):
    return {"timestamp": MS + 900_000, "values": list(values)}


def test_kepware_sorts_a_message_by_turbine_and_by_the_samples_own_times():
    message = kepware(
        {"id": "Ch1.T01.power", "v": 300, "q": True, "t": MS + 300_000},
        {"id": "Ch2.T02.power", "v": "7", "q": True, "t": MS},
        {"id": "Ch1.T01.power", "v": 100, "q": True, "t": MS},
        {"id": "_System._Time", "v": "09:40", "q": True, "t": MS},
    )
    bench = bench_for("kepware", tag_pattern="Ch*.{turbine}.{tag}").send("in", message)
    assert bench.final_rows("T01") == [(T0, {"power": 200})]
    assert bench.final_rows("T02") == [(T0, {"power": 7})]


def test_kepware_drops_a_value_of_bad_quality():
    message = kepware(
        {"id": "power", "v": 100, "q": True, "t": MS},
        {"id": "power", "v": 0, "q": False, "t": MS + 400_000},
    )
    assert bench_for("kepware").send("in", message).final_rows() == [(T0, {"power": 100})]


def test_one_bad_time_costs_only_its_own_value():
    message = kepware({"id": OIL, "v": 1, "t": 5}, {"id": "power", "v": 100, "t": MS})
    bench = bench_for("kepware").send("in", message)
    assert bench.final_rows() == [(T0, {"power": 100})]
    assert bench.counts()["bad_time"] == 1


def metric(name, **fields):
    return {"name": name, "tags": {"turbine": "T01"}, "fields": fields, "timestamp": T0}


@pytest.mark.parametrize(
    "payload",
    [
        {"metrics": [metric("a", power=812.5), metric("b", gearbox_oil_temp=54)]},
        f"{json.dumps(metric('power', value=812.5))}\n{json.dumps(metric(OIL, value=54))}\n",
        json.dumps(metric("a", power=812.5, gearbox_oil_temp=54, Quality="OK (0x0)"), indent=1),
    ],
)
def test_telegraf_batches_lines_and_value_fields(payload):
    assert bench_for("telegraf", turbine_key="turbine").send("in", payload).final_rows() == [ROW]


def test_telegraf_drops_what_its_opc_ua_input_marks_as_bad():
    bad = metric("a", power=0, Quality="StatusBadNoCommunication (0x80310000)")
    assert bench_for("telegraf").send("in", bad).final_rows() == [(T0, {})]


@pytest.mark.parametrize("format", ["kepware", "telegraf", "influx"])
def test_a_message_in_another_format_is_junk(format):
    assert bench_for(format).send("in", {"time": T0, "power": 1}).counts() == {"junk": 1}


@pytest.mark.parametrize(
    "text",
    [
        f"m,turbine=T01 power=812.5,{OIL}=54i {T0}000000000",
        f"# note\n\nm,turbine=T01 power=8.125e2 {T0}\r\nm,turbine=T01 {OIL}=54u {MS}\n",
        rf"my\ farm\,1,a\=b=c\ d,turbine=T01 power=812.5,gearbox\ oil\ temp=54,on=true {T0}",
        f'm,turbine=T01 power=812.5,note="a \\"b\\", power=1 \n\\\\",{OIL}=54 {T0}',
        f'm turbine="T01",power=812.5,{OIL}=54',
    ],
)
def test_influx_escapes_types_comments_and_missing_times(text):
    bench = bench_for("influx", turbine_key="turbine").send("in", text)
    assert (bench.final_rows(), bench.counts()) == ([ROW], {})


def test_influx_uses_the_lines_around_a_bad_one():
    bench = bench_for("influx", turbine_key="_measurement")
    bench.send("in", f"T01 power=812.5 {T0}\nT01 power\nT01 {OIL}=54 {T0}")
    assert (bench.final_rows(), bench.counts()) == ([ROW], {"junk": 1})


RAW = {"power": 812.5, OIL: 54}
STAMP = iso(T0, ".0000001")


@pytest.mark.parametrize(
    "message",
    [
        RAW,
        {"Payload": RAW, "Timestamp": STAMP},
        [{"DataSetWriterId": 1, "Payload": RAW}, {"DataSetWriterId": 2, "SequenceNumber": 4}],
        {"MessageType": "ua-data", "Messages": {"Payload": RAW}},
        {"MessageType": "ua-data", "Messages": [RAW]},
        {"Payload": {"power": {"Type": 11, "Body": 812.5}, OIL: {"UaType": 8, "Value": "54"}}},
        {
            "power": {"Value": {"Type": 11, "Body": 812.5}, "StatusCode": {"Code": 0x00960000}},
            OIL: {"Value": 54, "SourceTimestamp": "0001-01-01T00:00:00Z", "ServerTimestamp": STAMP},
        },
    ],
)
def test_opc_ua_with_and_without_headers_in_every_field_encoding(message):
    bench = bench_for("opcua").send("in", message)
    assert (bench.final_rows(), bench.counts()) == ([ROW], {})


@pytest.mark.parametrize(
    "field",
    [
        {"StatusCode": 0x80000000},
        {"Value": 0, "Status": {"Code": 0x40900000}},
        {"Value": 0, "StatusCode": {"Symbol": "BadNotConnected"}},
        {"Value": [1, 2]},
    ],
)
def test_opc_ua_drops_what_is_not_a_good_number(field):
    bench = bench_for("opcua").send("in", {"Payload": {"power": field, OIL: 54}})
    assert bench.final_rows() == [(T0, {OIL: 54})]


def test_opc_ua_metadata_and_keep_alives_are_no_problem():
    bench = bench_for("opcua", turbine_key="DataSetWriterName")
    bench.send("in", {"MessageType": "ua-metadata", "MetaData": {"Fields": []}})
    bench.send("in", {"MessageType": "ua-data", "Messages": [{"Timestamp": STAMP}]})
    bench.send("in", {"MessageType": "ua-keepalive", "DataSetWriterName": "T01"})
    assert (bench.final_rows(), bench.counts()) == ([], {})


def test_an_opc_ua_key_frame_confirms_a_value_that_last_changed_days_ago():
    fields = {
        "power": {"Value": 812.5, "SourceTimestamp": iso(T0)},
        OIL: {"Value": 54, "SourceTimestamp": iso(T0 - 3 * 86_400)},
    }
    bench = bench_for("opcua").send("in", {"Timestamp": iso(T0 + 1), "Payload": fields})
    assert bench.final_rows() == [ROW]


@pytest.fixture
def values():
    return Bench(topic="farm/#", format="value", tag_pattern="farm/{turbine}/{tag}")


def test_bare_values_are_timed_by_their_arrival(values):
    values.send("farm/T01/power", b"100\n", arrival=T0)
    values.send("farm/T01/power", b'"400"', arrival=T0 + 400)
    values.send("farm/T01/Gearbox/OilTemp", b"54", arrival=T0 + 0.5)
    values.send("farm/T01/State", b"running")
    assert (values.final_rows(), values.counts()) == ([(T0, {"power": 200, OIL: 54})], {})


def test_a_retained_value_is_used_only_if_it_has_a_time(values):
    values.send("farm/T01/power", b"100", retained=True)
    values.send(f"farm/T01/{OIL}", {"Value": 54, "Timestamp": MS, "Quality": "Good"}, retained=True)
    assert values.final_rows() == [(T0, {OIL: 54})]
    assert values.counts()["stale_retained"] == 1


def test_a_value_object_of_bad_quality_is_dropped(values):
    assert values.send("farm/T01/power", {"v": 0, "q": 0}).final_rows() == [(T0, {})]


def test_arrival_time_is_refused_while_the_clock_says_1970(values):
    assert values.send("farm/T01/power", b"100", arrival=42.0).counts() == {"bad_time": 1}


def test_the_arrival_clock_overrides_a_senders_wrong_one():
    bench = Bench(data="samples", clock="arrival").send("scada/T01", {"time": 0} | RAW)
    assert bench.final_rows() == [ROW]
