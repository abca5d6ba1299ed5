import pytest

from windvigil.contract.events import make_event
from windvigil_trainer.demo.wire import first_difference


def event(turbine, time, site="default", residual=5.0):
    return make_event(
        type="raised",
        kind="component",
        site=site,
        turbine=turbine,
        monitor="gearbox_bearing",
        time=time,
        since=0,
        rule="consecutive",
        bundle="b",
        residual=residual,
        text="Hot",
    )


PROMISED = [event("T1", 600), event("T1", 1200), event("T2", 600)]


def test_another_site_and_another_order_between_turbines_are_no_difference():
    received = [event("T2", 600, "demo"), event("T1", 600, "demo"), event("T1", 1200, "demo")]
    assert first_difference(received, PROMISED) is None


@pytest.mark.parametrize(
    ("received", "told"),
    [
        (PROMISED[:2], "never arrived"),
        ([*PROMISED, event("T3", 600)], "is not in the backtest"),
        ([PROMISED[1], PROMISED[0], PROMISED[2]], "differs in id, time"),
        ([*PROMISED[:2], event("T2", 600, residual=5.1)], "differs in residual"),
    ],
)
def test_a_lost_surplus_reordered_or_altered_event_is_a_difference(received, told):
    assert told in first_difference(received, PROMISED)
