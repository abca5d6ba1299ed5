"""Lists of named items, qualities, and numbers and times in their many spellings."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.inputs.sources import OIL, T0, Bench, iso

ROW = (T0, {"power": 812.5, OIL: 54})
NO_POWER = (T0, {OIL: 54})
IDS = {"101": "power", "102": OIL}


def bench_for(format="json", **settings):
    named = {} if {"tag_pattern", "turbine_key"} & settings.keys() else {"turbine": "T01"}
    return Bench(topic="in/#", format=format, **named, **settings)


def siemens(values, time=T0, **more):
    items = [{"id": id, "qc": 3, "ts": iso(time), "val": x} | more for id, x in values.items()]
    return {"seq": 1, "vals": items}


def azure(name, **value):
    return {"NodeId": f"s={name}", "DisplayName": name, "Value": {"SourceTimestamp": T0, **value}}


def neuron(*tags):
    return {"node": "T01", "group": "g", "timestamp": T0 * 1000, "tags": list(tags)}


@pytest.mark.parametrize("data", ["rows", "samples"])
@pytest.mark.parametrize(
    ("message", "settings"),
    [
        (siemens({"102": 54, "7": 1, "101": 812.5}), {"signals": IDS}),
        (siemens({"101": 812.5, "102": 54}), {"signals": IDS, "time_key": "ts"}),
        (siemens({"101": 812.5, "102": 54}), {"signals": IDS, "time_key": "vals.0.ts"}),
        (
            {"records": [{"ts": T0, "vals": [{"id": 101, "val": 812.5}, {"id": 102, "val": 54}]}]},
            {"signals": IDS},
        ),
        ([azure("power", Value=812.5), azure(OIL, Value=54)], {}),
        ([azure("power", Value=812.5), azure(OIL, Value=54)], {"format": "opcua"}),
        (
            [azure("power", Value=812.5), azure(OIL, Value={"Type": 4, "Body": 54})],
            {"name_key": "NodeId", "tag_pattern": "s={tag}", "turbine": "T01"},
        ),
        (
            neuron({"name": OIL, "value": 54}, {"name": "power", "value": "812,5"}),
            {"turbine_key": "node"},
        ),
        (
            {"time": T0, "avg": [{"k": "power", "x": 812.5}, {"k": OIL, "x": 54}]}
            | {"max": [{"k": "power", "x": 999}]},
            {"name_key": "k", "value_key": "x", "tag_pattern": "avg.{tag}", "turbine": "T01"},
        ),
        (
            {"ts": T0, "turbines": [{"id": "T02", "power": 1}, {"id": "T01", **ROW[1]}]},
            {"turbine_key": "id"},
        ),
        (
            {"ts": T0, "turbines": [{"id": "T02", "power": 1}, {"id": "T01", **ROW[1]}]},
            {"tag_pattern": "{turbine}.{tag}"},
        ),
    ],
)
def test_items_are_read_by_name(message, settings, data):
    bench = bench_for(data=data, **settings).send("in", message)
    assert bench.final_rows() == [ROW]
    assert bench.counts().keys() <= {"missing_signal"}  # Of T02.


def test_items_of_one_row_may_be_a_moment_apart_and_of_two_rows_ten_minutes():
    items = [
        {"name": name, "value": value, "time": T0 + later + moment}
        for later in (0, 600)
        for moment, (name, value) in enumerate(ROW[1].items())
    ]
    bench = bench_for().send("in", {"time": T0 + 1300, "items": items})
    assert (bench.rows(), bench.counts()) == ([ROW, (T0 + 600, ROW[1])], {})


@pytest.mark.parametrize(
    "message",
    [
        neuron({"name": "power", "error": 2014}, {"name": OIL, "value": 54}),
        [azure("power", StatusCode={"Code": 0x80310000}), azure(OIL, Value=54)],
        [azure("power", Value=4, StatusCode={"Code": 0x40900000}), azure(OIL, Value=54)],
        {"vals": siemens({"power": 0}, qc=1)["vals"] + siemens({OIL: 54}, qc=2)["vals"]},
    ],
)
def test_an_item_that_failed_is_a_bad_value(message):
    bench = bench_for().send("in", message)
    assert (bench.rows(), bench.counts()["bad_value"]) == ([NO_POWER], 1)


BY_PLACE = {"signals": {"vals.0.val": "power", "vals.1.val": OIL}, "time_key": "vals.0.ts"}


@given(
    st.lists(
        st.permutations(["a", "b", "c"]).flatmap(
            lambda ids: st.sampled_from([ids, ids[1:], ids[2:]])
        ),
        max_size=5,
    )
)
def test_a_config_that_counts_places_never_takes_one_item_for_another(later):
    values = {"a": 812.5, "b": 54, "c": 99}
    bench = bench_for(**BY_PLACE)
    for n, ids in enumerate([list(values), *later]):
        bench.send("in", siemens({id: values[id] for id in ids}, T0 + 600 * n)).restart()
    signals = {"a": "power", "b": OIL}
    assert [row.values for row in bench.rows()] == [
        {signals[id]: values[id] for id in ids if id in signals} for ids in [values, *later]
    ]


def test_places_are_not_guessed_from_a_list_that_is_too_short():
    bench = bench_for(**BY_PLACE).send("in", siemens({"b": 54}))
    assert bench.rows() == [(T0, {})]
    assert "by name" in bench.problems[0].detail


def test_lists_without_names_keep_their_places():
    message = {"time": T0, "p": [1, 812.5], "gear": [{"id": 8, "oil": 54}]}
    bench = bench_for(signals={"p.1": "power", "gear.0.oil": OIL})
    assert bench.send("in", message).rows() == [ROW]


GOOD = [True, 192, 216, "192", "Good", "GOOD", "ok", "OK (0x0)", "GoodLocalOverride", "0xC0"]
GOOD += ["The operation succeeded. StatusGood (0x0)", "Good_Clamped", {"Code": 0}, "OpcUa_Good"]
BAD = [False, "Bad", "BAD_COMM", "Uncertain", "not good", "NotGood", "Stale", 0x80000000]
BAD += ["The last value of good quality. StatusUncertainLastUsableValue (0x40900000)"]
BAD += ["Good until now (0x808C0000)", {"Symbol": "BadSensorFailure"}, "Offline", "NOK"]
UNKNOWN = [0, 24, 64, 500, "no good", "n/a", None]


def with_quality(format, key, quality):
    """A message whose power has that quality."""
    return {
        "value": {"value": 5, "ts": T0, key: quality},
        "json": {"ts": T0, "items": [{"name": "power", "value": 5, key: quality}]},
        "kepware": {"values": [{"id": "power", "v": 5, "t": T0, key: quality}]},
        "telegraf": {"fields": {"power": 5, key: quality}, "timestamp": T0},
        "opcua": {"Payload": {"power": {"Value": 5, "SourceTimestamp": T0, key: quality}}},
        "flat": {"time": T0, "power": 5, key: quality},
        "nested": {"time": T0, "power": {"value": 5, key: quality}},
    }[format]


def is_used(format, key, quality, **settings):
    tag = {"value": "in", "nested": "power.value"}.get(format, "power")
    read_as = "json" if format in ("flat", "nested") else format
    bench = bench_for(read_as, signals={tag: "power"}, **settings)
    (row,) = bench.send("in", with_quality(format, key, quality)).final_rows()
    assert bench.counts().get("bad_value", 0) == (not row.values)
    return bool(row.values)


@pytest.mark.parametrize(
    ("format", "key", "unknown_is_used"),
    [
        ("value", "quality", False),
        ("value", "status", True),
        ("json", "Quality", False),
        ("kepware", "q", False),
        ("telegraf", "quality", True),
        ("flat", "quality", True),
        ("nested", "q", True),
    ],
)
def test_qualities_are_parsed(format, key, unknown_is_used):
    used = [one for one in [*GOOD, *BAD, *UNKNOWN] if is_used(format, key, one)]
    assert used == GOOD + UNKNOWN * unknown_is_used


def test_the_sentence_in_a_telegraf_quality_does_not_count():
    texts = [one for one in [*GOOD, *BAD, *UNKNOWN] if isinstance(one, str)]
    used = [one for one in texts if is_used("telegraf", "Quality", one)]
    assert used == [one for one in GOOD if isinstance(one, str)]


@pytest.mark.parametrize(
    "format", ["value", "json", "kepware", "telegraf", "opcua", "flat", "nested"]
)
def test_any_json_format_can_name_its_quality_key_and_good_values(format):
    settings = {"quality_key": "Güte", "good_quality": [0, "gültig"]}
    qualities = [0, "0", "Gültig", 1, 192, "Good", False, None]
    assert [one for one in qualities if is_used(format, "Güte", one, **settings)] == qualities[:3]


def test_a_quality_key_may_be_a_path():
    message = {"time": T0, "meta": {"state": "Bad"}, **ROW[1]}
    assert bench_for(quality_key="meta.state").send("in", message).rows() == [(T0, {})]


def powers(*texts, **settings):
    rows = [{"time": T0 + 600 * n, "power": text} for n, text in enumerate(texts)]
    return [row.values.get("power") for row in bench_for(**settings).send("in", rows).rows()]


@pytest.mark.parametrize(
    ("text", "number"),
    {
        "812,5": 812.5,
        " -0,125 ": -0.125,
        "1.812,5": 1812.5,
        "1 812,5": 1812.5,
        "1,812.5": 1812.5,
        "1812,500": 1812.5,
        "1,5e3": 1500,
        "1,812": None,
        "1,2,3": None,
        "12,5 kW": None,
        ",": None,
        "": None,
    }.items(),
)
def test_a_number_in_text_may_have_a_decimal_comma(text, number):
    assert powers(text) == [number]


def test_three_digits_after_a_comma_are_settled_by_the_config_or_by_other_numbers():
    assert powers("1,812", "2,5", "1,812") == [None, 2.5, 1.812]
    assert powers("1,812", "1.812", "1.5", decimal="comma") == [1.812, 1812, 1.5]
    assert powers("1,812", "1.812", "2,5", decimal="point") == [1812, 1.812, None]


def value_bench(**settings):
    return bench_for("value", signals={"in": "power"}, **settings)


@pytest.mark.parametrize(
    ("message", "settings"),
    [
        ({"timestamp_ms": T0 * 1000}, {}),
        ({"SourceTimestamp": iso(T0)}, {}),
        ({"meta": {"ts": T0}}, {"time_key": "meta.ts"}),
        ({"Sent": T0}, {"time_key": "sent"}),
    ],
)
def test_a_value_is_dated_by_its_own_time(message, settings):
    bench = value_bench(**settings).send("in", message | {"value": 5}, arrival=T0 + 9000)
    assert bench.final_rows() == [(T0, {"power": 5})]


@pytest.mark.parametrize("payload", [b"5", {"value": 5, "ts": T0}, {"value": 5, "sent": None}])
def test_a_configured_time_that_is_absent_is_never_the_arrival(payload):
    bench = value_bench(time_key="sent").send("in", payload)
    assert (bench.final_rows(), bench.counts()) == ([], {"bad_time": 1})


def test_a_time_under_an_unknown_key_is_pointed_out():
    bench = value_bench().send("in", {"value": 5, "meta": {"acquired": iso(T0 - 9000)}})
    assert (bench.counts()["unread_time"], bench.final_rows()) == (1, [(T0, {"power": 5})])
    assert "meta.acquired" in bench.problems[0].detail


@pytest.mark.parametrize("stamp", [201710120940, 20171012094000, "20171012094000000"])
def test_a_date_written_as_one_number_is_read_as_that_date(stamp):
    assert bench_for().send("in", {"time": stamp, **ROW[1]}).rows() == [ROW]


@pytest.mark.parametrize(
    "stamp",
    [43020.4, 86_400_000, 2**32 - 1, 2**63 - 1, T0 * 10, 6364 * 10**14, 20171312094000, "9" * 10],
)
def test_a_number_that_is_no_plausible_epoch_is_a_bad_time(stamp):
    assert bench_for().send("in", {"time": stamp, **ROW[1]}).counts() == {"bad_time": 1}
