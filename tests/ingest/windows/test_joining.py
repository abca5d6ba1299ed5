"""10-minute means whose signals come in separate messages."""

import pytest

from support.inputs.sources import OIL, T0, Bench
from windvigil.ingest.subscription import Subscription


def send(bench, *means):
    for index, signal, value in means:
        bench.send("scada/T01", {"time": T0 + 600 * index, signal: value})
    return bench


def whole(index):
    return [(index, "power", 0.1 + index), (index, OIL, 54.3)]


def row(index):
    return (T0 + 600 * index, {"power": 0.1 + index, OIL: 54.3})


@pytest.fixture
def bench():
    return Bench(data="means")


def test_a_row_leaves_with_its_last_signal_even_across_a_restart(bench):
    first, last = whole(0)
    assert send(bench, first).restart().rows() == []
    assert send(bench, last).rows() == [row(0)]


def test_wind_speed_is_waited_for_once_it_is_known_to_come(bench):
    for index in range(2):
        send(bench, *whole(index), (index, "wind_speed", 7))
    assert [one.values.get("wind_speed") for one in bench.rows()] == [None, 7]


def test_a_signal_of_bad_quality_is_not_waited_for(bench):
    assert send(bench, (0, "power", 5), (0, OIL, None)).rows() == [(T0, {"power": 5})]


def test_a_missing_mean_is_not_filled_in_and_rows_stay_in_order(bench):
    send(bench, *whole(0), (1, "power", 5), *whole(2), *whole(3))
    assert bench.rows() == [row(0), (T0 + 600, {"power": 5}), row(2), row(3)]


def test_an_incomplete_last_row_leaves_after_the_allowance_for_lateness(bench):
    assert send(bench, (0, "power", 5)).wait(59).rows() == []
    assert bench.wait(60).rows() == [(T0, {"power": 5})]


def test_means_delivered_again_do_not_push_out_the_row_being_joined(bench):
    means = [mean for index in range(10) for mean in whole(index)]
    send(bench, *means[:-1]).restart()
    assert send(bench, *means[1:]).final_rows() == [row(index) for index in range(10)]


def test_one_mean_dated_2099_costs_no_other_row(bench):
    first, last = whole(1)
    send(bench, *whole(0), first, (4_000_000, "power", 1), last, *whole(2), *whole(3), *whole(4))
    assert [one for one in bench.rows() if one.time < 2e9] == [row(index) for index in range(5)]


@pytest.mark.parametrize("delay", [-0.3, 2, 200])
def test_means_published_as_their_period_ends_belong_to_that_period(delay):
    bench = Bench(topic="{turbine}/{tag}", format="value", data="means", stamped_at="end")
    bench.send("T01/power", "0.1", arrival=T0 + 600 + delay)
    assert bench.send(f"T01/{OIL}", "54.3", arrival=T0 + 601 + delay).rows() == [row(0)]


@pytest.mark.parametrize("data", ["means", "samples"])
def test_two_subscriptions_add_to_one_row(data):
    mast = Subscription(
        topic="mast", format="value", turbine="T01", signals={"mast": OIL}, data=data
    )
    bench = Bench(Subscription(data=data), mast).send("mast", "54.3")
    assert send(bench, whole(0)[0]).final_rows() == [row(0)]
