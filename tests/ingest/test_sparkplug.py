"""Sparkplug B, as written and read by pysparkplug."""

import zlib

import pysparkplug as sp
import pytest
from pysparkplug import DataType
from pysparkplug._protobuf import Payload

from support.inputs.sources import OIL, T0, Bench

POWER_ALIAS, OIL_ALIAS = 0, 7


def ms(offset):
    return (T0 + offset) * 1000


class Edge:
    """A node with one device."""

    def __init__(self, topic="spBv1.0/Farm/+/+/{turbine}", **settings):
        self.bench = Bench(topic=topic, format="sparkplug", **settings)
        self.seq = 0
        self.retained = False

    def send(self, kind, offset, *metrics, device="T01"):
        payload = getattr(sp, kind)(ms(offset), self.seq, metrics)
        self.seq = (self.seq + 1) % 256
        below = f"/{device}" if kind[0] == "D" else ""
        self.bench.send(f"spBv1.0/Farm/{kind.upper()}/edge{below}", payload.encode(), self.retained)
        return self

    def be_born(self, offset=0, session=0, aliases=(POWER_ALIAS, OIL_ALIAS), oil=54):
        self.seq = 0
        self.send("NBirth", offset, sp.Metric(ms(offset), "bdSeq", DataType.INT64, value=session))
        return self.send(
            "DBirth",
            offset,
            sp.Metric(ms(offset), "Power", DataType.FLOAT, value=100.0, alias=aliases[0]),
            sp.Metric(ms(-9000), "Gearbox/Oil Temp", DataType.INT16, value=oil, alias=aliases[1]),
        )

    def power(self, offset, value, alias=POWER_ALIAS, **flags):
        metric = sp.Metric(ms(offset), None, DataType.FLOAT, value=value, alias=alias, **flags)
        return self.send("DData", offset, metric)

    def die(self, session=0):
        will = sp.NDeath(ms(0), sp.Metric(ms(0), "bdSeq", DataType.INT64, value=session))
        self.bench.send("spBv1.0/Farm/NDEATH/edge", will.encode(include_dtypes=True))
        return self

    def means(self, signal="power"):
        return [row.values.get(signal) for row in self.bench.final_rows()]


def test_aliases_from_the_birth_survive_a_restart_of_the_agent():
    edge = Edge().be_born()
    edge.bench.restart()
    assert edge.power(300, 300.0).bench.final_rows() == [(T0, {"power": 200, OIL: 54})]
    assert edge.bench.counts() == {}


def test_silence_means_unchanged_and_the_sequence_wraps_without_a_gap():
    edge = Edge().be_born()
    for step in range(1, 600):
        edge.power(step * 300, 100.0)
    assert (edge.means(OIL), edge.bench.counts()) == ([54] * 300, {})


@pytest.mark.parametrize(
    "datatype", [DataType.INT8, DataType.INT16, DataType.INT32, DataType.INT64]
)
def test_negative_integers_are_restored_by_the_births_data_type(datatype):
    edge = Edge().send("DBirth", 0, sp.Metric(ms(0), "power", datatype, value=-10, alias=1))
    edge.send("DData", 300, sp.Metric(ms(300), None, datatype, value=-20, alias=1))
    assert edge.means() == [-15]


def test_a_short_integer_may_come_sign_extended_to_32_bits():
    edge, data = Edge().be_born(), Payload(timestamp=ms(0))
    data.metrics.add(alias=OIL_ALIAS, int_value=2**32 - 12)
    edge.bench.send("spBv1.0/Farm/DDATA/edge/T01", data.SerializeToString())
    assert edge.means(OIL) == [-12]


def test_a_null_ends_the_hold():
    assert Edge().be_born().power(200, None, is_null=True).power(400, 300.0).means() == [200]


def test_template_members_are_read_and_bad_quality_is_dropped():
    birth = Payload(timestamp=ms(0))
    gearbox = birth.metrics.add(name="Gearbox", datatype=DataType.TEMPLATE)
    gearbox.template_value.metrics.add(name="OilTemp", datatype=DataType.DOUBLE, double_value=54)
    power = birth.metrics.add(name="Power", datatype=DataType.DOUBLE, double_value=0)
    power.properties.keys.append("Quality")
    power.properties.values.add(type=DataType.INT32, int_value=500)
    bench = Edge().bench.send("spBv1.0/Farm/DBIRTH/edge/T01", birth.SerializeToString())
    assert bench.final_rows() == [(T0, {OIL: 54})]


def test_a_nodes_death_ends_its_devices_values_when_they_were_last_heard():
    edge = Edge().be_born().power(100, 100.0).die()
    assert edge.bench.final_rows() == [(T0, {})]
    assert [key for key in edge.bench.stored if key.startswith("sparkplug")] == []


@pytest.mark.parametrize(("died_at", "mean"), [(299, None), (301, 100)])
def test_a_devices_death_ends_its_values_at_the_time_it_gives(died_at, mean):
    edge = Edge().be_born()
    edge.bench.send("spBv1.0/Farm/DDEATH/edge/T01", sp.DDeath(ms(died_at), 2).encode())
    assert edge.means() == [mean]


def test_the_will_of_an_earlier_connection_kills_nothing():
    assert Edge().be_born(session=5).die(session=4).power(300, 300.0).means() == [200]


def test_a_new_birth_replaces_the_aliases_and_leaves_the_outage_uncovered():
    edge = Edge().be_born().power(200, 100.0).die()
    edge.be_born(400, session=1, aliases=(OIL_ALIAS, POWER_ALIAS), oil=60)
    edge.power(500, 500.0, alias=OIL_ALIAS)
    (row,) = edge.bench.final_rows()
    assert row.values == pytest.approx({"power": 200, OIL: 57}, abs=0.01)


def test_a_historical_value_is_put_in_its_place_and_an_old_backfill_is_counted():
    edge = Edge().be_born().power(330, 100.0)
    edge.power(300, 2100.0, is_historical=True).power(-7200, 9000.0, is_historical=True)
    assert (edge.means(), edge.bench.counts()) == ([200], {"late_sample": 1})


def test_data_without_a_birth_is_counted_and_nothing_is_published_unasked():
    bench = Edge().power(0, 1.0).bench
    assert (bench.final_rows(), bench.counts(), bench.requests) == ([], {"no_birth": 1}, [])


def test_a_rebirth_is_requested_at_most_once_a_minute_if_the_config_allows():
    edge = Edge(request_rebirth=True).power(0, 1.0).power(1, 1.0)
    ((topic, payload),) = edge.bench.commit().requests
    (metric,) = sp.NCmd.decode(payload).metrics
    assert (topic, metric.name) == ("spBv1.0/Farm/NCMD/edge", "Node Control/Rebirth")
    assert metric.value is True
    edge.bench.wait(60)
    assert len(edge.power(61, 1.0).bench.commit().requests) == 2


def test_a_lost_message_is_counted_and_asks_for_a_rebirth():
    edge = Edge(request_rebirth=True).be_born().power(1, 1.0)
    assert edge.bench.commit().requests == []
    edge.seq += 1
    assert edge.power(3, 1.0).bench.counts() == {"sequence_gap": 1}
    assert len(edge.bench.requests) == 1


def test_another_devices_messages_keep_the_sequence_but_are_not_read():
    edge = Edge("spBv1.0/Farm/+/edge/T01", turbine="T01").be_born()
    edge.send("DBirth", 1, sp.Metric(ms(1), "Power", DataType.FLOAT, value=9.0), device="mast")
    assert edge.bench.intake.topic_filters == ["spBv1.0/Farm/+/edge/#"]
    assert (edge.power(300, 300.0).means(), edge.bench.counts()) == ([200], {})


def test_a_node_may_be_the_turbine_or_hold_many_in_its_metric_names():
    for settings, name in [
        ({"topic": "spBv1.0/+/+/{turbine}", "turbines": {"edge": "T01"}}, "Power"),
        ({"topic": "spBv1.0/#", "tag_pattern": "{turbine}/{tag}"}, "T01/Power"),
    ]:
        edge = Edge(**settings)
        edge.send("NBirth", 0, sp.Metric(ms(0), name, DataType.UINT16, value=800))
        edge.bench.send("spBv1.0/STATE/host", b'{"online": true}')
        assert edge.means() == [800]


def run_for(edge, windows, oil_alias=OIL_ALIAS):
    for window in windows:
        oil = sp.Metric(ms(600 * window), None, DataType.INT16, value=70, alias=oil_alias)
        edge.send("DData", 600 * window, oil)
    return edge


@pytest.mark.parametrize("interruption", ["restart", "reconnect"])
@pytest.mark.parametrize("next_seq", [2, 5])
def test_aliases_are_not_trusted_when_the_sequence_does_not_continue(interruption, next_seq):
    edge = Edge(request_rebirth=True).be_born().power(100, 100.0).power(200, 100.0)
    edge.bench.restart() if interruption == "restart" else edge.bench.intake.interrupt()
    edge.seq = next_seq  # It was born again meanwhile, and now sends oil under power's alias.
    run_for(edge, [1, 2], oil_alias=POWER_ALIAS).bench.restart()
    run_for(edge, [3], oil_alias=POWER_ALIAS)
    assert edge.bench.counts() == {"sequence_gap": 1, "no_birth": 3}
    assert edge.bench.intake.awaited_births() == ["Farm/edge"]
    assert edge.bench.requests[0][0] == "spBv1.0/Farm/NCMD/edge"

    edge.be_born(2400, session=1, aliases=(OIL_ALIAS, POWER_ALIAS), oil=70)
    assert edge.bench.final_rows() == [
        (T0, {"power": 100, OIL: 54}),
        (T0 + 2400, {"power": 100, OIL: 70}),
    ]
    assert edge.bench.intake.awaited_births() == []


def test_the_right_number_after_hours_away_proves_nothing():
    edge = Edge().be_born()
    edge.bench.restart()
    assert run_for(edge, [20]).bench.counts() == {"sequence_gap": 1, "no_birth": 1}


def test_a_sequence_that_starts_anew_without_a_birth_voids_the_aliases():
    edge = run_for(Edge().be_born(), [1, 2, 3])
    edge.seq = 2
    assert run_for(edge, [4]).bench.counts() == {"sequence_gap": 1, "no_birth": 1}


def test_one_lost_message_ends_the_holds_until_each_value_comes_again():
    edge = Edge().be_born()
    edge.seq += 1
    assert edge.power(600, 300.0).bench.intake.awaited_births() == ["Farm/edge"]
    assert run_for(edge, [2]).bench.intake.awaited_births() == []
    assert (edge.means(), edge.means(OIL)) == ([100, 300, 300], [54, None, 70])


def test_a_retained_birth_proves_the_aliases_but_not_the_held_values():
    edge = Edge()
    edge.retained = True
    edge.be_born()
    edge.retained, edge.seq = False, 99
    assert edge.power(600, 300.0).bench.counts() == {"sequence_gap": 1}
    edge.seq = 150
    assert (edge.power(1200, 500.0).means(), edge.means(OIL)) == ([100, 300], [54, None])


def test_births_may_be_trusted_where_aliases_never_change():
    edge = Edge(trust_births=True).be_born()
    edge.bench.restart()
    edge.seq = 99
    assert (edge.power(600, 300.0).means(), edge.means(OIL)) == ([100, 300], [54, 54])


def test_messages_that_come_again_after_a_kill_break_no_sequence():
    edge = Edge().be_born().power(100, 100.0).power(200, 100.0)
    edge.bench.restart()
    edge.seq = 2
    edge.power(100, 100.0).power(200, 100.0).power(300, 300.0)
    assert (edge.means(), edge.bench.counts()) == ([200], {"duplicate_sample": 2})


def test_the_death_of_a_session_that_began_while_the_agent_was_down_counts():
    edge = Edge().be_born()
    edge.bench.restart()
    assert edge.die(session=1).power(300, 300.0).bench.counts()["no_birth"] == 1


def flush(edge, values):
    """{(window, alias): value}, a message each."""
    for (window, alias), value in values.items():
        kind = DataType.FLOAT if alias == POWER_ALIAS else DataType.INT16
        metric = sp.Metric(
            ms(600 * window), None, kind, value=value, alias=alias, is_historical=True
        )
        edge.send("DData", 5400, metric)


@pytest.mark.parametrize("by_signal", [False, True])
@pytest.mark.parametrize("live_data_first", [False, True])
def test_history_flushed_after_a_birth_is_scored_in_order(by_signal, live_data_first):
    edge = Edge().be_born().power(600, 100.0).power(1200, 100.0).die().be_born(5400, session=1)
    if live_data_first:
        edge.power(5401, 100.0)
    history = {(window, alias): window + alias for window in range(3, 9) for alias in (0, 7)}
    order = sorted(history, key=lambda key: key[::-1]) if by_signal else list(history)
    flush(edge, {key: history[key] for key in order[:5]})
    edge.bench.restart()
    flush(edge, {key: history[key] for key in order[5:]})
    rows = edge.power(6000, 100.0).power(6600, 100.0).bench.rows()
    assert [row.time for row in rows] == [T0 + 600 * window for window in range(10)]
    assert [row.values for row in rows[3:9]] == [{"power": n, OIL: n + 7} for n in range(3, 9)]
    assert rows[9].values == {"power": 100, OIL: 54}


def test_days_of_history_leave_in_order_and_in_bounded_state():
    edge = Edge().be_born().die().be_born(600 * 500, session=1)
    flush(edge, {(window, POWER_ALIAS): window for window in range(1, 500)})
    assert len(edge.bench.commit().stored["samples/T01"]) < 30_000
    assert edge.means()[1:] == [*range(1, 500), 100]


@pytest.mark.parametrize(
    ("body", "reason"),
    [(zlib.compress(bytes(2**21)), "oversized"), (zlib.compress(b"ab" * 99)[:-9], "junk")],
    ids=["bomb", "cut"],
)
def test_a_compressed_body_that_cannot_be_used_names_compression(body, reason):
    wrapper = Payload(uuid="SPBV1.0_COMPRESSED", body=body).SerializeToString()
    bench = Edge().bench.send("spBv1.0/Farm/DDATA/edge/T01", wrapper)
    assert bench.counts() == {reason: 1}
    assert "compression" in bench.problems[0].detail
