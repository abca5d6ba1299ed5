import numpy as np
import pytest

from support.toy_bundle import START, toy_row
from support.toy_core import toy_scorer
from windvigil.contract.events import make_event
from windvigil.times import DAY
from windvigil_trainer.evaluation.injection import Fault, inject_faults
from windvigil_trainer.evaluation.scoring import score_alarms
from windvigil_trainer.reading import LogEntry

DAYS_400 = np.arange(0, 400 * DAY, 600)
FAILURE = LogEntry("T01", "gearbox", 200 * DAY)


def event(day, change="raised", component="gearbox", kind="component"):
    time = int(day * DAY)
    fields = {"site": "s", "turbine": "T01", "rule": "r", "bundle": "b", "text": ""}
    names = {"monitor": component, "component": component}
    return make_event(type=change, kind=kind, time=time, since=time, **names, **fields)


def score(events, log=(FAILURE,), time=DAYS_400):
    return score_alarms(events, time, log, {"gearbox", "generator"})


@pytest.mark.parametrize(
    ("day", "verdict"),
    [(139, "false"), (140, "true"), (199, "true"), (200, "not_counted"), (231, "false")],
)
def test_an_alarm_is_true_for_sixty_days_before_and_not_counted_for_thirty_after(day, verdict):
    assert list(score([event(day)]).verdicts.values()) == [verdict]


def test_an_alarm_on_another_component_is_false_and_other_events_are_no_alarms():
    scored = score([event(190, component="generator"), event(191, kind="sensor")])
    assert (scored.false_alarms, len(scored.verdicts)) == (1, 1)
    assert scored.failures[0].lead_days is None


def test_lead_time_runs_from_the_first_true_alarm_beside_the_chance_of_a_random_hit():
    (outcome,) = score([event(10), event(170), event(190)]).failures
    assert outcome.lead_days == 30
    assert outcome.chance == pytest.approx(1 - (1 - 60 / 400) ** 3)


def test_time_in_alarm_counts_healthy_time_only_and_overlaps_once():
    events = [
        event(10),
        event(15, component="generator"),
        event(20, "cleared"),
        event(25, "cleared", "generator"),
        event(135),
        event(210, "cleared"),
        event(390),
    ]
    scored = score(events)
    share = scored.healthy_years_in_alarm / scored.healthy_years
    assert share == pytest.approx((15 + 5 + 10) / 310, rel=1e-3)


def test_days_without_rows_are_not_turbine_years():
    with_hole = DAYS_400[(DAYS_400 < 100 * DAY) | (DAYS_400 >= 300 * DAY)]
    assert score([], time=with_hole).years == pytest.approx(200 / 365.25)


def test_unmonitored_components_and_false_verdicts_are_no_failures():
    log = [FAILURE._replace(component="transformer"), FAILURE._replace(failure=False)]
    assert score([event(190)], log).failures == []


def test_an_injected_fault_is_found_when_it_passes_the_limit():
    # The limit is 1 °C: a ramp to 3 °C passes it after ten days, and a step of 0.75 °C never.
    scorer, rows = toy_scorer(chart={"limits": [1.0]}), [toy_row(i) for i in range(144 * 61)]
    faults = [Fault("ramp", 1), Fault("step", 0.5), Fault("step", 0.25)]
    trials = list(inject_faults(scorer, rows, [], faults))
    assert [trial.days for trial in trials] == pytest.approx([10 + 6 / 144, 5 / 144, None] * 2)
    assert not any(trial.anyway for trial in trials)


def test_no_fault_is_injected_near_a_logged_failure():
    rows, log = [toy_row(i) for i in range(144 * 61)], [FAILURE._replace(time=START + 100 * DAY)]
    trials = list(inject_faults(toy_scorer(), rows, log, [Fault("step", 1)]))
    assert [trial.start for trial in trials] == [START]
