"""The default format, and how tags find their turbine and signal."""

import math

import pytest
from pydantic import ValidationError

from support.inputs.sources import OIL, T0, Bench
from windvigil.errors import explain
from windvigil.ingest.mapping import TurbineInputs
from windvigil.ingest.subscription import Subscription
from windvigil.signals import Alias

GOOD = {"time": "2017-10-12T09:40:00Z", "power": 812.5, OIL: 54}
ROW = (T0, {"power": 812.5, OIL: 54})


def test_other_keys_and_text_are_ignored():
    bench = Bench().send("scada/T01", GOOD | {"Turbine_ID": "T01", "yaw": 3, "notes": [None]})
    assert (bench.rows(), bench.counts()) == ([ROW], {})


def test_wind_speed_is_passed_on_as_evidence_though_no_model_needs_it():
    (row,) = Bench().send("scada/T01", GOOD | {"wind_speed": 7.5, "pitch_angle": 1}).rows()
    assert row.values == ROW[1] | {"wind_speed": 7.5}


def test_the_bundles_aliases_bring_their_scale_and_offset():
    aliases = {
        "Grd_W": Alias(signal="power", scale=0.001),
        "Oil K": Alias(signal=OIL, offset=-273.0),
    }
    bench = Bench(bundle={"T01": TurbineInputs(["power", OIL], aliases)})
    assert bench.send("scada/T01", {"time": T0, "Grd_W": 812_500, "oil_k": 327}).rows() == [ROW]


def test_a_signals_own_name_means_its_own_unit_whatever_the_training_file_held():
    watts = {"power": Alias(signal="power", scale=0.001)}
    bench = Bench(bundle={"T01": TurbineInputs(["power", OIL], watts)})
    assert bench.send("scada/T01", GOOD).rows() == [ROW]


def test_a_configured_tag_shuts_out_one_that_only_has_the_signals_name():
    message = {"time": T0, "kw": 812.5, "power": 812_500, "Gearbox": {"OilTemp": "54"}}
    assert Bench(signals={"kw": "power"}).send("scada/T01", message).rows() == [ROW]


@pytest.mark.parametrize(
    "stamp",
    [
        "2017-10-12T11:40:00+02:00",
        "2017-10-12 09:40:00",
        "2017-10-12T09:40:00.1234567Z",
        "20171012094000",
        "1507801200",
        1507801200.25,
        1507801200_000,
        1507801200_000_000,
        1507801200_000_000_000,
    ],
)
def test_times_are_read_in_any_usual_spelling(stamp):
    assert Bench().send("scada/T01", GOOD | {"time": stamp}).rows() == [ROW]


def test_local_time_stamped_at_the_end_of_its_period():
    bench = Bench(timezone="Europe/Lisbon", stamped_at="end")
    assert bench.send("scada/T01", GOOD | {"time": "2017-10-12 10:50"}).rows() == [ROW]


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"", "junk"),
        (b"\xff\xfe\x00", "junk"),
        (b'{"time": "2017-10-12T09:40:00Z", "power": 8', "junk"),
        (b"812.5", "junk"),
        (b"[1, 2]", "junk"),
        ({"power": 1}, "bad_time"),
        *[
            (GOOD | {"time": stamp}, "bad_time")
            for stamp in (None, True, "soon", "12/10/2017", "1999-12-31T23:50:00Z", 0, -1, 10**400)
        ],
        *[(GOOD | {"time": stamp}, "bad_time") for stamp in (math.nan, "0001-01-01T00:00+23:00")],
    ],
)
def test_a_bad_message_is_counted_and_the_next_is_read(payload, reason):
    bench = Bench().send("scada/T01", payload).send("scada/T01", GOOD)
    assert (bench.rows(), bench.counts()) == ([ROW], {reason: 1})


@pytest.mark.parametrize("bad", [math.nan, -math.inf, None, "NaN", "n/a", True, 10**400])
def test_a_bad_value_costs_only_its_own_signal(bad):
    bench = Bench().send("scada/T01", GOOD | {"power": bad})
    assert bench.rows() == [(T0, {OIL: 54})]
    assert bench.counts() == {"bad_value": 1, "missing_signal": 1}


def test_a_row_in_which_nothing_maps_still_reaches_the_core():
    bench = Bench().send("scada/T01", {"time": T0, "Leistung": 3})
    assert (bench.rows(), bench.counts()) == ([(T0, {})], {"unmapped": 1, "missing_signal": 1})


def test_a_turbine_that_sends_only_other_tags_does_not_count_as_heard():
    bench = Bench(data="samples").send("scada/T01", {"time": T0, "Leistung": 3})
    harvest = bench.intake.harvest()
    assert (harvest.heard, [one.reason for one in harvest.problems]) == (set(), ["unmapped"])


def test_an_unknown_turbine_is_named_and_leaves_no_state():
    bench = Bench(data="samples").send("scada/T99", GOOD).commit()
    assert [(one.reason, one.turbine) for one in bench.problems] == [("unknown_turbine", "T99")]
    assert bench.stored == {}


def test_fast_samples_are_not_mistaken_for_rows():
    bench = Bench().send("scada/T01", [GOOD | {"time": T0 + second} for second in range(30)])
    assert (bench.rows(), bench.counts()) == ([ROW], {"too_frequent": 29})


def test_a_byte_order_mark_and_a_closing_zero_are_passed_over():
    payload = b'\xef\xbb\xbf{"ts": 1507801200, "power": 812.5, "gearbox_oil_temp": 54}\0'
    assert Bench().send("scada/T01", payload).rows() == [ROW]


def test_an_escaped_turbine_name_in_a_topic_is_restored():
    bench = Bench(bundle={"A/1": TurbineInputs(["power", OIL], {})})
    assert bench.send("scada/A%2F1", GOOD).rows("A/1") == [ROW]


def test_a_pattern_may_pick_the_turbine_out_of_part_of_a_level():
    bench = Bench(topic="site/+/wtg-{turbine}/#")
    assert bench.intake.topic_filters == ["site/+/+/#"]
    bench.send("site/a/mast-T01", GOOD).send("site/a/wtg-T02/10min/avg", GOOD)
    assert (bench.rows("T01"), bench.rows("T02")) == ([], [ROW])


def test_a_senders_control_characters_do_not_reach_the_log():
    bench = Bench().send("scada/\x1b[2J\n", GOOD).send("scada/T01", GOOD | {"power": "\x1b\n"})
    assert all(problem.detail.isprintable() for problem in bench.commit().problems)


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"topic": "scada/+"}, "which turbine"),
        ({"turbine": "T01"}, "exactly one way"),
        ({"topic": "scada/{wtg}"}, "write {turbine}"),
        ({"topic": "scada/#/{turbine}"}, "whole last level"),
        ({"topic": "{turbine}/{tag}"}, 'format = "value"'),
        ({"tag_pattern": "Farm.*"}, "needs {tag}"),
        ({"format": "modbus"}, "kepware"),
        ({"format": "sparkplug", "topic": "spBv1.0/Farm/DDATA/+/{turbine}"}, "births"),
        ({"timezone": "Mars/Olympus"}, "Europe/Lisbon"),
        ({"signals": {"P": {"signal": "power", "unit": "W"}}}, "give scale"),
        ({"hold": 5}, "hold: unknown setting"),
        ({"min_coverage": 50}, "min_coverage"),
        ({"lateness_seconds": math.nan}, "lateness_seconds"),
    ],
)
def test_a_wrong_subscription_is_refused_with_advice(settings, advice):
    with pytest.raises(ValidationError) as refusal:
        Subscription(**settings)
    assert advice in explain(refusal.value)
