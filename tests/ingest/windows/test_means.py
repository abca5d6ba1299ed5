"""Time-weighted means, against values worked out by hand or one second at a time."""

import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.inputs.sources import OIL, T0, Bench
from windvigil.ingest.mapping import TurbineInputs
from windvigil.ingest.windows.batch import average_columns
from windvigil.ingest.windows.rules import WindowRules

WITH_STATUS = {"T01": TurbineInputs(["power", "status"], {})}


def sampled(samples, bench=None, **settings):
    """`samples` are (seconds after T0, power), or (seconds after T0, {signal: value})."""
    bench = bench or Bench(data="samples", **settings)
    for offset, value in samples:
        values = value if isinstance(value, dict) else {"power": value}
        bench.send("scada/T01", {"time": T0 + offset, **values})
    return bench


def powers(rows):
    return {row.time - T0: row.values.get("power") for row in rows}


def ramp(start, end):
    """The power is the second's number, so the first window's mean is 299.5."""
    return [(second, second) for second in range(start, end)]


def test_a_value_weighs_as_long_as_it_stood():
    assert powers(sampled([(0, 100), (540, 1100)]).final_rows()) == {0: 200}


def test_the_last_value_of_one_window_stands_at_the_start_of_the_next():
    assert powers(sampled([(0, 0), (590, 600), (900, 0)]).final_rows()) == {0: 10, 600: 300}


def test_a_value_stands_no_longer_than_the_hold_time():
    bench = sampled([(0, 100), (500, 400)], hold_seconds=200)
    assert powers(bench.final_rows()) == {0: (100 * 200 + 400 * 100) / 300}


@pytest.mark.parametrize(("good_seconds", "mean"), [(299, None), (300, 100)])
def test_half_of_a_window_must_be_covered(good_seconds, mean):
    assert powers(sampled([(0, 100), (good_seconds, None)]).final_rows()) == {0: mean}


@pytest.mark.parametrize("bad", [None, math.nan, math.inf, "error", -999, 1e9])
def test_bad_and_impossible_values_are_left_out_of_the_mean(bad):
    assert powers(sampled([(0, 100), (200, bad), (400, 300)]).final_rows()) == {0: 200}


def test_a_dead_sensors_reading_is_passed_on_for_the_core_to_name():
    (row,) = sampled([(0, {OIL: 54}), (10, {OIL: 850})]).final_rows()
    assert row.values == {OIL: 850}


def test_status_is_the_last_code_and_not_a_mean_of_codes():
    bench = sampled([(0, {"status": 0}), (300, {"status": 4})], bundle=WITH_STATUS)
    assert bench.final_rows()[0].values == {"status": 4}


def test_a_window_without_a_sample_gives_no_row_however_long_the_hold():
    bench = sampled([(0, {"power": 1, OIL: 54}), (3000, 2)], hold_seconds=7200)
    assert bench.final_rows() == [(T0, {"power": 1, OIL: 54}), (T0 + 3000, {"power": 2, OIL: 54})]


def test_a_window_closes_once_a_sample_is_past_the_allowance_for_lateness():
    bench = sampled(ramp(0, 660))
    assert bench.rows() == []
    assert powers(sampled([(660, 660)], bench).rows()) == {0: 299.5}


def test_a_sample_within_the_allowance_is_used_and_a_later_one_is_counted():
    bench = sampled([(0, 100), (650, 0), (300, 300), (660, 0), (450, 9000)])
    assert powers(bench.rows()) == {0: 200}
    assert bench.counts()["late_sample"] == 1


def test_a_change_too_late_for_its_own_window_still_holds_in_the_next():
    samples = [(0, {"power": 1, OIL: 50}), (600, 1), (700, 1), (500, {OIL: 60})]
    rows = sampled(samples, hold_seconds=3600).final_rows()
    assert [row.values[OIL] for row in rows] == [50, 60]


def test_the_last_window_closes_when_its_closing_sample_would_have_been_due():
    bench = sampled(ramp(0, 600))
    assert bench.wait(60).rows() == []
    assert powers(bench.wait(61).rows()) == {0: 299.5}


def test_ten_minute_means_need_not_wait_out_their_window():
    bench = sampled([(600 * n, 0.1 * n) for n in range(4)])
    assert powers(bench.wait(60).rows()) == {600 * n: 0.1 * n for n in range(4)}


def test_downtime_closes_no_window_before_the_queued_samples_have_come():
    bench = sampled(ramp(0, 200)).restart()
    bench.intake.tick(1e9)
    assert powers(sampled(ramp(200, 600), bench).final_rows()) == {0: 299.5}


@pytest.mark.parametrize("killed_at", [5, 300, 605, 665])
def test_samples_delivered_again_after_a_kill_change_no_mean(killed_at):
    bench = sampled(ramp(0, killed_at)).restart()
    sampled(ramp(max(0, killed_at - 20), 1200), bench)
    assert powers(bench.final_rows()) == {0: 299.5, 600: 899.5}


YEAR_2099 = 4_070_908_800 - T0


@pytest.mark.parametrize("stray", [YEAR_2099, 3 * 3600, 1500, -5 * 365 * 86_400])
@pytest.mark.parametrize("place", [0, 1, 300, 661])
def test_one_wrong_date_spoils_no_mean_and_deafens_nothing(stray, place):
    samples = ramp(0, 1200)
    samples.insert(place, (stray, 20_000))
    means = powers(sampled(samples).final_rows())
    assert {time: means[time] for time in means if 0 <= time < 1200} == {0: 299.5, 600: 899.5}
    assert all(time < 0 for time in means.keys() - {0, 600})


@pytest.mark.parametrize("wrong_by", [YEAR_2099, -YEAR_2099 // 10])
@pytest.mark.parametrize("comes_first", [True, False])
def test_one_signal_with_a_wrong_clock_leaves_the_others_alone(wrong_by, comes_first):
    bench = Bench(data="samples", bundle={"T01": TurbineInputs(["power", OIL, "status"], {})})
    for second in range(1300):
        pair = [(second, {"power": second, OIL: 54}), (wrong_by + second, {"status": 1})]
        sampled(reversed(pair) if comes_first else pair, bench)
    assert bench.rows()[-2:] == [
        (T0, {"power": 299.5, OIL: 54}),
        (T0 + 600, {"power": 899.5, OIL: 54}),
    ]
    assert bench.counts()["stray_sample"] > 600


def test_a_clock_that_was_wrong_for_an_hour_is_followed_back():
    wrong = [(YEAR_2099 + second, 7) for second in range(0, 3600, 10)]
    means = powers(sampled([*ramp(0, 600), *wrong, *ramp(4200, 4800)]).final_rows())
    assert (means[0], means[4200]) == (299.5, 4499.5)


@pytest.mark.parametrize("data", ["samples", "means"])
@pytest.mark.parametrize("hours", [2, 8, 23])
def test_a_clock_that_is_set_back_by_hours_is_followed_within_half_an_hour(data, hours):
    bench, back = Bench(data=data), -3600 * hours
    for offset in [*range(0, 3000, 600), *range(back + 3000, back + 6000, 600)]:
        sampled([(offset, {"power": 7, OIL: 54})], bench).restart()
    assert [row.time - T0 - back for row in bench.final_rows()[-3:]] == [4200, 4800, 5400]


def test_stored_state_does_not_grow_with_the_sample_rate():
    bench = sampled((tick / 50, 100 + tick % 7) for tick in range(20_000)).commit()
    assert len(bench.stored["samples/T01"]) < 700


def test_damaged_state_is_reported_and_dropped():
    bench = sampled(ramp(0, 100)).commit()
    bench.stored["samples/T01"] = b'{"timelines": [{"floor"'
    assert bench.restart().counts() == {"unreadable_window": 1}
    assert bench.stored == {}


def test_a_turbine_that_leaves_the_bundle_takes_its_state_along():
    bench = sampled(ramp(0, 100)).commit()
    bench.intake.set_turbines({})
    assert bench.commit().stored == {}


def test_a_window_stored_by_the_first_release_still_opens():
    bench = Bench(data="samples")
    bench.stored["samples/T01"] = (
        b'{"lateness_ms":60000,"timelines":[{"began":1507800600000,'
        b'"floor":1507801200000,"latest":1507801500000,'
        b'"tracks":{"power":{"rules":[600.0,0.5,60.0],"times":[1507801500000],"values":[300.0],'
        b'"tallies":{"1507801200000":{"first":100.0,"last":100.0,"excess":0.0,"covered_ms":300000,'
        b'"impossible":NaN}},"ended_at":null}},"open_windows":[1507801200000],"frames":9,'
        b'"proven":true,"only_window_starts":false}]}'
    )
    assert powers(bench.restart().final_rows()) == {0: 200}


def second_by_second(samples, hold, coverage):
    standing = {}
    for offset, value in samples:
        standing.update(dict.fromkeys(range(offset, offset + hold), value))
    means = {}
    for start in sorted({offset // 600 * 600 for offset, _ in samples}):
        good = [standing[s] for s in range(start, start + 600) if standing.get(s) is not None]
        means[start] = sum(good) / len(good) if len(good) >= coverage * 600 else None
    return means


def timed(steps):
    offsets = np.cumsum([step for step, _ in steps]).tolist()
    return [(offset, value) for offset, (_, value) in zip(offsets, steps, strict=True)]


STEPS = st.one_of(st.integers(1, 90), st.integers(1, 3000), st.sampled_from([60, 600]))
POWERS = st.one_of(st.none(), st.floats(-100, 2000), st.floats(0, 2000))
HOLDS = st.sampled_from([45, 600, 3600])


@given(st.lists(st.tuples(STEPS, POWERS), min_size=1, max_size=80).map(timed), HOLDS, st.data())
def test_means_match_a_count_of_every_second_wherever_restarts_fall(samples, hold, data):
    restarts = data.draw(st.sets(st.integers(0, len(samples) - 1), max_size=6))
    bench = Bench(data="samples", hold_seconds=hold, min_coverage=0.25)
    for index, sample in enumerate(samples):
        sampled([sample], bench)
        if index in restarts:
            sampled(samples[max(0, index - 2) : index + 1], bench.restart())
    expected = second_by_second(samples, hold, 0.25)
    rows = bench.final_rows()
    assert [row.time - T0 for row in rows] == list(expected)
    assert powers(rows) == pytest.approx(expected, abs=1e-9)


@given(
    st.lists(st.tuples(STEPS, POWERS | st.just(-999.0)), min_size=1, max_size=150).map(timed), HOLDS
)
def test_files_are_averaged_to_the_same_bits_as_messages(samples, hold):
    both = [(offset, {"power": value, "status": value}) for offset, value in samples]
    rows = sampled(both, hold_seconds=hold, bundle=WITH_STATUS).final_rows()
    times = np.array([(T0 + offset) * 1000 for offset, _ in samples])
    column = np.array([value for _, value in samples], dtype=float)
    starts, means = average_columns(times, {"power": column, "status": column}, WindowRules(hold))
    assert starts.tolist() == [row.time for row in rows]
    for signal, column in means.items():
        np.testing.assert_array_equal(column, [row.values.get(signal, np.nan) for row in rows])


def test_samples_a_few_places_out_of_order_give_the_same_means():
    samples, shuffler = ramp(0, 1200), random.Random(1)
    shuffled = [one for at in range(0, 1200, 8) for one in shuffler.sample(samples[at : at + 8], 8)]
    bench = sampled(shuffled)
    assert powers(bench.final_rows()) == {0: 299.5, 600: 899.5}
    assert "late_sample" not in bench.counts()


def test_no_samples_give_no_rows():
    starts, means = average_columns(np.array([], dtype=np.int64), {"power": np.array([])})
    assert (len(starts), len(means["power"])) == (0, 0)
