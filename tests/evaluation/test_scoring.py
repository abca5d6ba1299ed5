import numpy as np
import pytest

from windvigil.contract.events import make_event
from windvigil.times import DAY
from windvigil_trainer.evaluation.scoring import Undecided, score_alarms
from windvigil_trainer.reading import LogEntry

DAYS_400 = np.arange(0, 400 * DAY, 600)
FAILURE = LogEntry("T01", "gearbox", 200 * DAY)


def event(day, change="raised", component="gearbox", kind="component", severity="warning"):
    time = int(day * DAY)
    fields = {"site": "s", "turbine": "T01", "rule": "r", "bundle": "b", "text": ""}
    names = {"monitor": component, "component": component, "severity": severity}
    return make_event(type=change, kind=kind, time=time, since=time, **names, **fields)


def score(events, log=(FAILURE,), time=DAYS_400):
    return score_alarms(events, time, log, {"gearbox", "generator"})


def alarm(raised, cleared, component="gearbox"):
    return [event(raised, component=component), event(cleared, "cleared", component)]


@pytest.mark.parametrize(
    ("raised", "cleared", "verdict", "lead_days"),
    [
        (130, 139, "false", None),
        (130, 141, "true", None),
        (130, 169, "true", None),
        (130, 171, "true", 70),
        (83, 200, "true", 117),
        (199, 260, "true", 1),
        (200, 260, "not_counted", None),
        (229, 260, "not_counted", None),
        (231, 260, "false", None),
    ],
)
def test_an_alarm_is_judged_by_when_it_stands(raised, cleared, verdict, lead_days):
    scored = score(alarm(raised, cleared))
    assert list(scored.verdicts.values()) == [verdict]
    assert scored.failures[0].lead_days == lead_days


def test_an_alarm_that_never_clears_stands_until_the_data_ends_and_no_longer():
    soon, late = (FAILURE._replace(time=day * DAY) for day in (420, 470))
    assert [failure.lead_days for failure in score([event(10)], [soon]).failures] == [410]
    assert (score([event(10)], [late]).failures, score([event(10)], [late]).false_alarms) == ([], 1)


def test_an_alarm_is_one_however_often_it_escalates_and_keeps_its_worst_severity():
    worse = [event(day, "escalated", severity="critical") for day in (11, 12)]
    events = [event(10), *worse, event(13, "cleared"), event(20, severity="critical")]
    spans = [(a.start / DAY, a.end / DAY, a.severity, a.cleared) for a in score(events).alarms]
    assert spans == [(10, 13, "critical", True), (20, 400, "critical", False)]


def test_a_breakdown_logged_twice_is_one_failure_at_its_first_entry():
    days = {201.5: "Gearbox damaged", 200: "Bearing damaged", 213: "Sensor"}
    log = [FAILURE._replace(time=int(day * DAY), remark=text) for day, text in days.items()]
    first, second = score(alarm(190, 195), log).failures
    assert (first.entry.remark, first.lead_days) == ("Bearing damaged; Gearbox damaged", 10)
    assert second.entry.remark == "Sensor"
    between = score(alarm(201, 205), log[:2])
    assert [*between.verdicts.values(), between.failures[0].lead_days] == ["not_counted", None]


def test_an_alarm_on_another_component_is_false_and_other_events_are_no_alarms():
    scored = score([event(190, component="generator"), event(191, kind="sensor")])
    assert (scored.false_alarms, len(scored.verdicts)) == (1, 1)
    assert scored.failures[0].lead_days is None


def test_lead_time_runs_from_the_first_alarm_that_finds_the_failure():
    (outcome,) = score(alarm(150, 155) + alarm(175, 180) + alarm(190, 195)).failures
    assert outcome.lead_days == 25


def test_the_chance_at_random_is_what_alarms_of_those_lengths_hit_when_thrown():
    lengths = np.array([2, 20, 90])
    starts = np.random.default_rng(0).uniform(0, 400 - lengths, (100_000, 3))
    thrown = ((starts < 200) & (starts + lengths > 170)).any(axis=1).mean()
    events = alarm(1, 3) + alarm(10, 30) + alarm(300, 390) + alarm(50, 350, "generator")
    assert score(events).failures[0].chance == pytest.approx(thrown, abs=0.005)


def test_finding_a_failure_with_an_alarm_that_always_stands_is_no_better_than_chance():
    assert score([event(1)]).failures[0].chance == 1


def days_in_alarm(scored):
    return pytest.approx(scored.healthy_years_in_alarm * 365.25, abs=0.02)


def test_time_in_alarm_counts_overlaps_once_and_the_healthy_part_of_a_true_alarm():
    events = alarm(10, 20) + alarm(15, 25, "generator") + alarm(135, 240) + [event(390)]
    assert days_in_alarm(score(events)) == 15 + (5 + 10) + 10


def test_a_failure_excuses_the_time_in_alarm_of_its_own_component_only():
    scored = score(alarm(180, 190, "generator"))
    assert days_in_alarm(scored) == 10
    assert scored.healthy_years == scored.years
    alone = score_alarms([], DAYS_400, [FAILURE], {"gearbox"})
    assert alone.healthy_years * 365.25 == pytest.approx(310)


def test_an_undecided_span_excuses_its_monitors_alarms_and_no_more_time_than_it_covers():
    events = alarm(10, 30, "generator") + alarm(40, 45)
    undecided = [Undecided("generator", 20 * DAY, 50 * DAY)]
    scored = score_alarms(events, DAYS_400, [], {"gearbox", "generator"}, undecided)
    assert list(scored.verdicts.values()) == ["not_counted", "false"]
    assert days_in_alarm(scored) == 10 + 5


def test_days_without_rows_are_not_turbine_years():
    with_hole = DAYS_400[(DAYS_400 < 100 * DAY) | (DAYS_400 >= 300 * DAY)]
    assert score([], time=with_hole).years == pytest.approx(200 / 365.25)


def test_unmonitored_components_and_false_verdicts_are_no_failures():
    log = [FAILURE._replace(component="transformer"), FAILURE._replace(failure=False)]
    assert score([event(190)], log).failures == []
