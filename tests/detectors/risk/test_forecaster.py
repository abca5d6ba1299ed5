import math
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.inputs.risk_data import START, toy_risk
from windvigil.bundle.manifest import TurbineSpec
from windvigil.bundle.risk_spec import LabelSpec
from windvigil.bundle.writer import PartStore
from windvigil.core.alarms import Alarms, Origin
from windvigil.core.mutes import mute
from windvigil.core.rows import Row
from windvigil.core.state import OpenStep, RiskState, dump_state, load_state
from windvigil.detectors.risk.features import StepAverager
from windvigil.detectors.risk.forecaster import Forecaster
from windvigil.detectors.turbine import TurbineScorer
from windvigil.times import format_time

STEP = 1800


@cache
def toy_scorer(bundle="one", risk=True, **settings):
    parts = PartStore()
    spec = TurbineSpec(turbine="A", risk=toy_risk(parts, **settings) if risk else None)
    return TurbineScorer(spec, parts, Origin("default", "A", bundle))


def rows(levels, first=0, b=1.0):
    """Three rows for each level of `a`. None is a step without rows."""
    return [
        Row(START + (first + step) * STEP + 600 * row, {"a": float(level), "b": b})
        for step, level in enumerate(levels)
        for row in range(3)
        if level is not None
    ]


def forecasts(fed, **settings):
    parts = PartStore()
    forecaster = Forecaster(toy_risk(parts, **settings), parts)
    made = forecaster.forecast(RiskState(), fed, Alarms(Origin("s", "A", "b"), {}))
    return {(f.target - START) // STEP: round(f.probability, 4) for f in made}


def events(fed, scorer=None, state=None):
    scorer = scorer or toy_scorer()
    return scorer.step(state or scorer.new_state(), fed).events


def changes(found):
    return [(event.type, event.alarm, event.rule) for event in found]


def last_row_of(step):
    return format_time(START + step * STEP + 1200)


def test_first_forecast_comes_with_the_last_row_of_a_full_window():
    assert forecasts(rows([10, 20, 30, 40])[:-1]) == {}
    assert forecasts(rows([10, 20, 30, 40, 50])) == {4: 0.25, 5: 0.35}
    assert forecasts(rows([10, 20, 30, 40]), horizon=3) == {6: 0.25}


def test_step_that_lost_its_last_row_is_ended_by_the_next_row():
    assert forecasts(rows([40] * 4)[:-1] + rows([0], first=4)[:1]) == {4: 0.4}


def test_no_forecast_is_made_for_a_step_that_is_already_over():
    assert forecasts(rows([40] * 4)[:-1] + rows([0], first=5)[:1]) == {}


def test_lost_step_and_missing_sensor_are_imputed_with_the_training_mean():
    assert forecasts(rows([60, None, 60, 60])) == {4: 0.5}
    assert forecasts(rows([60, 60, 60, math.nan])) == {4: 0.5}


def test_wild_reading_counts_as_twice_the_training_range_at_most():
    assert forecasts(rows([0, 0, 0, 1e20])) == {4: 0.5}


def test_risk_is_raised_once_and_cleared_by_the_second_quiet_forecast():
    # Risks from step 3 on: 0, .25, .5, .55, .55, .3, .55, .5, .5, .5, 0, 0
    levels = [0, 0, 0, 0, 100, 100, 20, 0, 0, 200, 0, 0, 0, 0, 0]
    raised, cleared = events(rows(levels), toy_scorer(threshold=0.49))
    assert (raised.type, raised.kind, raised.time) == ("raised", "risk", last_row_of(5))
    assert (raised.measured, raised.limit) == (0.5, 0.49)
    assert "from 2023-01-01T03:00:00Z to 2023-01-01T03:30:00Z" in raised.text
    assert (cleared.type, cleared.time, cleared.since) == ("cleared", last_row_of(14), raised.time)


def test_event_of_a_model_that_did_not_beat_persistence_says_so():
    (doubtful,) = events(rows([90] * 4), toy_scorer(beats_persistence=False))
    (proven,) = events(rows([90] * 4))
    assert "did not beat persistence" in doubtful.text
    assert "persistence" not in proven.text


def test_model_without_its_inputs_says_that_it_is_blind_until_it_forecasts_again():
    blind = rows([math.nan] * 6, b=math.nan)
    raised, cleared = events(blind + rows([0] * 4, first=6))
    assert (raised.alarm, raised.rule, raised.time) == (
        "risk.data",
        "missing_input",
        last_row_of(0),
    )
    assert "a, b" in raised.text
    assert (cleared.type, cleared.time) == ("cleared", last_row_of(8))


def test_gap_longer_than_a_quarter_of_the_window_is_told_and_not_papered_over():
    fed = rows([0] * 4 + [None] * 2 + [0] * 4)
    assert list(forecasts(fed)) == [4, 9, 10]
    raised, cleared = events(fed)
    assert (raised.alarm, raised.rule) == ("risk.data", "gap")
    assert raised.since == format_time(START + 4 * STEP)
    assert cleared.time == last_row_of(8)


def test_sensor_that_is_imputed_for_a_day_is_named():
    raised, cleared = events(rows([0] * 60, b=math.nan) + rows([0], first=60))
    assert (raised.alarm, raised.time) == ("risk_inputs.data", last_row_of(48))
    assert "training means for b," in raised.text
    assert cleared.time == last_row_of(60)


def test_muted_turbine_raises_no_risk_until_the_mute_ends():
    state = toy_scorer().new_state()
    mute(state, None, START, START + 6 * STEP)
    assert [event.time for event in events(rows([90] * 8), state=state)] == [last_row_of(6)]


def test_forecasts_resume_after_a_wrong_clock_is_undone():
    wrong = rows([0] * 4) + rows([0] * 2, first=100_000) + rows([90] * 4, first=4)
    assert [e.time for e in events(wrong) if e.kind == "risk"] == [last_row_of(7)]


def test_new_bundle_keeps_the_window_of_the_same_model_only():
    def risk_after_switch(scorer):
        state = toy_scorer().new_state()
        events(rows([90] * 3), state=state)
        scorer.adopt(state)
        return changes(events(rows([90], first=3), scorer, state))

    assert risk_after_switch(toy_scorer("two")) == [("raised", "risk", "forecast")]
    assert risk_after_switch(toy_scorer("two", window=3)) == []


def test_bundle_without_a_risk_model_clears_the_standing_risk_aloud():
    state = toy_scorer().new_state()
    events(rows([90] * 4), state=state)
    assert changes(toy_scorer("two", risk=False).adopt(state)) == [("cleared", "risk", "bundle")]
    assert state.risk is None


def test_summary_of_a_turbine_with_only_a_risk_model_holds_the_latest_risk():
    state = toy_scorer().new_state()
    events(rows([30] * 4), state=state)
    summary = toy_scorer().summarize(state)
    assert (summary.rows, summary.risk) == (12, 0.3)


@pytest.mark.parametrize(
    ("source", "values", "share"),
    [
        *(("status", {"status": code}, 0) for code in (0, 2)),
        *(("status", {"status": code}, 1) for code in (1, 3, 4, 5)),
        ("no-power", {"power": 0, "wind_speed": 4.5}, 1),
        ("no-power", {"power": -5, "wind_speed": 4.4}, 0),
        ("no-power", {"power": 0.1, "wind_speed": 12}, 0),
        ("no-power", {"power": -999, "wind_speed": 12}, math.nan),
        ("no-power", {"power": 0}, math.nan),
        ("status", {}, math.nan),
    ],
)
def test_row_is_normal_abnormal_or_unknown(source, values, share):
    (step,) = StepAverager([], LabelSpec(source=source), 600).add(OpenStep(), Row(START, values))
    assert step.abnormal_share == pytest.approx(share, nan_ok=True)


READINGS = st.one_of(st.floats(0, 100), st.floats(60, 100), st.floats())
ADVANCES = st.sampled_from([600] * 20 + [0, -600, 300, 1200, 4200, 90_000])


@settings(max_examples=60)
@given(st.lists(st.tuples(ADVANCES, READINGS, READINGS, st.booleans()), min_size=30, max_size=90))
def test_events_and_state_do_not_depend_on_batches_or_restarts(script):
    scorer, time, batches = toy_scorer(window=2), START, [[]]
    for advance, a, b, restart in script:
        time += advance
        batches[-1].append(Row(time, {"a": a, "b": b}))
        batches += [[]] * restart
    whole = scorer.new_state()
    expected = events([row for batch in batches for row in batch], scorer, whole)
    stored, found = dump_state(scorer.new_state()), []
    for batch in batches:
        state = load_state(stored)
        found += scorer.adopt(state) + events(batch, scorer, state)
        stored = dump_state(state)
    assert found == expected
    assert stored == dump_state(whole)
    turns = [event.type for event in found if event.kind == "risk"]
    assert turns == (["raised", "cleared"] * len(turns))[: len(turns)]
