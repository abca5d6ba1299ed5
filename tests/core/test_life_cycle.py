from hypothesis import given
from hypothesis import strategies as st

from windvigil.core.alarms import Alarms, Origin
from windvigil.core.life_cycle import Cause


def story(causes):
    alarms = Alarms(Origin("site", "T01", None), {})
    for time, cause in enumerate(causes):
        if cause in (Cause.VIOLATION, Cause.SEVERE_VIOLATION):
            severe = cause is Cause.SEVERE_VIOLATION
            alarms.raise_alarm(
                "blade", "A", time=time, since=time, rule="x", severe=severe, text=""
            )
        else:
            alarms.change("A", cause, time=time, text="")
    return [(event.type, event.severity) for event in alarms.events()]


def test_an_alarm_is_raised_escalated_acknowledged_and_cleared_once_each():
    causes = [Cause.VIOLATION, Cause.VIOLATION, Cause.SEVERE_VIOLATION, Cause.SEVERE_VIOLATION]
    assert story([*causes, Cause.ACKNOWLEDGEMENT, Cause.END, Cause.END, Cause.ACKNOWLEDGEMENT]) == [
        ("raised", "warning"),
        ("escalated", "critical"),
        ("acknowledged", "critical"),
        ("cleared", "critical"),
    ]


@given(st.lists(st.sampled_from(Cause)))
def test_only_a_standing_alarm_changes_and_only_an_absent_one_is_raised(causes):
    stands = False
    for change, _ in story(causes):
        assert stands == (change != "raised")
        stands = change != "cleared"
