"""The table that `run --check --listen` offers for an unknown topic reads that topic."""

import json
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.inputs.sources import (
    OIL,
    SOURCES,
    T0,
    TURBINES,
    Bench,
    iso,
    messages_of,
    subscriptions_in,
)
from windvigil.ingest.subscription import Subscription
from windvigil.ingest.suggestion import Heard, suggest
from windvigil.ingest.survey import Survey
from windvigil.ingest.tag_names import guess_signals, guess_turbine
from windvigil.signals import SIGNALS

ROW = (T0, {"power": 812.5, OIL: 54})


def encoded(payload):
    payload = json.dumps(payload) if isinstance(payload, dict | list) else payload
    return payload.encode() if isinstance(payload, str) else payload


def read_as_suggested(messages, turbine="T01"):
    survey = Survey([Subscription(topic="elsewhere/{turbine}")], TURBINES)
    for topic, payload in messages:
        survey.feed(topic, encoded(payload), False, T0)
    (suggestion,) = survey.as_json()["suggestions"]
    assert suggestion["toml"] in survey.render()
    assert not survey.scorable
    bench = Bench(*subscriptions_in(suggestion["toml"]))
    for topic, payload in messages:
        bench.send(topic, payload)
    return bench.final_rows(turbine)


# The nested example's power is called "watts", and its oil has no word for temperature.
@pytest.mark.parametrize("source", sorted(SOURCES.keys() - {"nested-json", "telegraf", "influx"}))
def test_each_documented_source_is_recognised(source):
    messages = [message[:2] for message in messages_of(source, [ROW], ["power", OIL])]
    assert read_as_suggested(messages) == [ROW]


NAMED = {"ActivePower": 812.5, "GbxOilTmp": 54}


@pytest.mark.parametrize(
    "messages",
    [
        [("site/WTG-2/10min", {"meta": {"sampled_at": iso(T0)}, **NAMED})],
        [("plant", {"header": {"asset": "WEA 02", "sent": T0}, "data": NAMED})],
        [("plant/T02", NAMED)],
        [("plant", {"ts": T0, **{f"T02_{tag}": value for tag, value in NAMED.items()}})],
        [("tg", {"name": "opc", "tags": {"unit": "T02"}, "fields": NAMED, "timestamp": T0})],
        [("tg", {"name": "T02", "fields": NAMED, "timestamp": T0})],
        [("lp", f"scada,site=a,wtg=WT02 ActivePower=812.5,GbxOilTmp=54i {T0}")],
        [("f/T02/Grid/Power", "812,5"), ("f/T02/Gear/Oil/Temperature", "54")],
        [("f/power/T02", "812.5"), ("f/GearOilTemp/T02", {"val": 54, "when": iso(T0)})],
        [
            (
                "/neuron/mqtt",
                {
                    "node": "T02",
                    "timestamp": T0 * 1000,
                    "tags": [{"name": tag, "value": value} for tag, value in NAMED.items()],
                },
            )
        ],
        [
            (
                "iot",
                [
                    {"NodeId": f"ns=2;s=T02.{tag}", "Value": {"Value": v, "SourceTimestamp": T0}}
                    for tag, v in NAMED.items()
                ],
            )
        ],
    ],
)
def test_the_turbine_the_time_and_the_signals_are_found_wherever_they_are(messages):
    assert read_as_suggested(messages, "T02") == [ROW]


@pytest.mark.parametrize(("step", "data"), [(600, "rows"), (10, "samples")])
def test_rows_are_told_from_samples(step, data):
    messages = [Heard("x/T01", encoded({"time": T0 + step * n, "power": 1})) for n in range(3)]
    (table,) = tomllib.loads(suggest(messages, TURBINES)[0].toml)["subscriptions"]
    assert (table["topic"], table["data"]) == ("x/{turbine}", data)


def test_a_known_topic_in_another_format_gets_a_table_too():
    survey = Survey([Subscription()], TURBINES)
    survey.feed("scada/T01", f"m power=1 {T0}".encode(), False, T0)
    assert 'format = "influx"' in survey.render()


def test_bytes_of_no_known_format_are_shown_in_hex():
    (suggestion,) = suggest([Heard("modbus/raw", b"\x01\x03\xff")], TURBINES)
    assert (suggestion.sample, suggestion.format) == ("3 bytes: 01 03 ff", None)


def test_a_name_is_guessed_only_where_one_tag_fits_best():
    tags = ["Gen_Bear_Temp_Avg", "Gen_Bear2_Temp_Avg", "Gen_Bear_Temp_Max", "ReactivePower"]
    tags += ["GearOilTempIn", "GearOilTempOut", "Amb_WindSpeed_Avg", "Gen_RPM"]
    assert guess_signals(tags, SIGNALS) == {
        "Gen_Bear_Temp_Avg": "generator_bearing_temp",
        "Gen_Bear2_Temp_Avg": "generator_bearing_2_temp",
        "Amb_WindSpeed_Avg": "wind_speed",
        "Gen_RPM": "generator_speed",
    }
    names = ["WTG-1", "t_02", "plc1", "WTG11"]
    assert [guess_turbine(name, TURBINES) for name in names] == ["T01", "T02", None, None]


TEXT = st.text(st.characters(exclude_categories=["Cs"]), max_size=8) | st.sampled_from(
    ["T01", "T01.power", "{tag}", "*", '"\n[x]', "value", "name", "fields", "time", "Payload"]
)
JSON = st.recursive(
    TEXT | st.integers() | st.none(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=4),
)


@given(st.lists(TEXT, min_size=1, max_size=4).map("/".join), JSON.map(json.dumps) | st.binary())
def test_whatever_comes_the_table_is_one_valid_subscription_and_safe_to_print(topic, payload):
    for suggestion in suggest([Heard(topic, encoded(payload))], TURBINES):
        assert suggestion.sample.isprintable()
        if suggestion.toml:
            assert len(subscriptions_in(suggestion.toml)) == 1
            assert suggestion.toml.replace("\n", "").isprintable()
