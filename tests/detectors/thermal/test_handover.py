from support.inputs.toy_bundle import toy_row
from support.inputs.toy_core import story, toy_scorer
from windvigil.core.mutes import mute
from windvigil.core.rows import Batch
from windvigil.detectors.maintenance import accept_earlier_clock, mark_replaced


def after_violations(count):
    scorer = toy_scorer()
    state = scorer.new_state()
    scorer.step(state, [toy_row(i, 5) for i in range(count)])
    return scorer, state


def test_the_same_model_in_a_new_bundle_carries_its_run_on():
    _, state = after_violations(4)
    new = toy_scorer("b2")
    assert new.adopt(state) == []
    (event,) = new.step(state, [toy_row(4, 5), toy_row(5, 5)]).events
    assert event.bundle == "b2"


def test_a_new_model_starts_a_new_run():
    _, state = after_violations(4)
    new = toy_scorer("b2", rise=10.5)
    new.adopt(state)
    assert story(new.step(state, [toy_row(i, 5) for i in range(4, 12)]).events) == [("raised", 9)]


def test_a_standing_alarm_stays_until_the_new_model_clears_it():
    _, state = after_violations(6)
    new = toy_scorer("b2", rise=10.5, memory_minutes=[20])
    assert new.adopt(state) == []
    assert story(new.step(state, [toy_row(6, 5), toy_row(7)]).events) == [("cleared", 7)]


def test_a_new_slow_chart_does_not_call_a_lasting_fault_recovered():
    # From zero, the mean of a residual of 2.5 is only 1.25 after one half-life, so below 1.6.
    drift = {"half_life_rows": 144, "clip": 100, "limit": 2, "clear_below": 1.6, "cold_limit": 2}
    chart = {"drift": drift, "clear_after_rows": 144}
    old, new = toy_scorer(chart=chart), toy_scorer("b2", rise=10.5, chart=chart)
    state = old.new_state()
    assert len(old.step(state, [toy_row(i, 5) for i in range(6)]).events) == 1
    new.adopt(state)
    assert new.step(state, [toy_row(i, 3) for i in range(6, 600)]).events == []
    (event,) = new.step(state, [toy_row(i, 0.5) for i in range(600, 900)]).events
    assert event.type == "cleared"


def test_the_alarm_of_a_dropped_monitor_is_cleared_aloud():
    _, state = after_violations(6)
    (event,) = toy_scorer("b2", name="other").adopt(state)
    assert (event.type, event.monitor, event.rule) == ("cleared", "gearbox_bearing", "bundle")


def test_muted_rows_go_unscored_and_the_summary_says_why():
    scorer, state = after_violations(0)
    mute(state, "generator", toy_row(0).time, toy_row(99).time)
    mute(state, "gearbox", toy_row(0).time, toy_row(10).time)
    assert story(scorer.step(state, [toy_row(i, 5) for i in range(20)]).events) == [("raised", 15)]
    summary = scorer.summarize(state).monitors["gearbox_bearing"]
    assert (summary.share_scored, summary.not_scored) == (0.5, {"muted": 10})
    assert scorer.summarize(state) is None


def test_a_replacement_clears_the_alarm_and_asks_for_retraining_until_it_comes():
    scorer, state = after_violations(6)
    events = mark_replaced(scorer, state, "gearbox", toy_row(6).time)
    assert [(e.type, e.kind) for e in events] == [("cleared", "component"), ("raised", "model")]
    assert scorer.step(state, [toy_row(i) for i in range(6, 600)]).events == []
    assert toy_scorer("b2").adopt(state) == []
    assert [(e.type, e.kind) for e in toy_scorer("b3", rise=8).adopt(state)] == [
        ("cleared", "model")
    ]


def test_older_rows_clear_an_alarm_only_once_the_clock_is_known_to_be_corrected():
    scorer, state = after_violations(6)
    last_year = Batch.of([toy_row(i) for i in range(-50_000, -49_000)], scorer.signals)
    assert story(scorer.score(state, last_year[:500]).events) == []
    accept_earlier_clock(state)
    assert story(scorer.score(state, last_year[500:]).events) == [("cleared", -49_500)]
