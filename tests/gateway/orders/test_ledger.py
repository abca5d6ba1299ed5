"""Replay protection, which knows no clock."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from windvigil.contract.health import Health
from windvigil.contract.orders import Mute, Order, Rollback
from windvigil.fleet.snapshot import Gateway
from windvigil.gateway.orders.ledger import Ledger, Pending
from windvigil.gateway.orders.refusal import Refusal


def pending(sequence, turbine=None):
    action = Mute(turbine=turbine, start=0, end=1) if turbine else Rollback()
    order = Order(site="north", gateways=None, sequence=sequence, action=action)
    return Pending(id=f"{sequence}", key="key", order=order)


def carry_out(ledger, one):
    ledger.admit(one)
    ledger.record(one, None)


@given(st.permutations(range(1, 9)))
def test_orders_on_different_subjects_are_all_carried_out_in_whatever_order_they_come(sequences):
    ledger = Ledger(trusted=["key"])
    for sequence in sequences:
        carry_out(ledger, pending(sequence, f"T{sequence}"))
    assert sorted(ledger.answers) == list("12345678")


def test_refused_order_does_not_outrank_an_earlier_one():
    ledger = Ledger(trusted=["key"])
    ledger.admit(pending(9))
    ledger.record(pending(9), "hash")
    carry_out(ledger, pending(5))
    with pytest.raises(Refusal, match="older than"):
        ledger.admit(pending(4))


def test_ledger_stays_small_and_what_it_forgets_cannot_be_replayed():
    ledger = Ledger(trusted=["key"])
    for sequence in range(1, 1201):
        carry_out(ledger, pending(sequence, f"T{sequence}"))
    ledger = Ledger.model_validate_json(ledger.model_dump_json())
    ledger.trusted = ["key"]

    assert len(ledger.answers) == 500
    for sequence in (1, 700):
        with pytest.raises(Refusal, match="older than"):
            ledger.admit(pending(sequence, f"T{sequence}"))
    assert "701" in ledger.answers


def test_withdrawing_a_stolen_key_lifts_the_lockout_that_its_thief_caused():
    ledger = Ledger(trusted=["key", "stolen"])
    carry_out(ledger, pending(2**53 - 1).model_copy(update={"key": "stolen"}))
    with pytest.raises(Refusal, match="older than"):
        ledger.admit(pending(7))

    ledger.trusted = ["key"]
    carry_out(ledger, pending(7))
    assert ledger.highest == 7


@pytest.mark.parametrize("forged", [2**53, 10**40, -1, "many", None])
def test_forged_sequence_in_health_cannot_use_up_the_numbers(forged):
    fields = {"site": "north", "gateway": "gw", "version": "1"}
    health = Health(status="up", extensions={"fleet": {"sequence": forged}}, **fields)
    assert 10**12 < Gateway("north", "gw", health).next_sequence() < 10**14
