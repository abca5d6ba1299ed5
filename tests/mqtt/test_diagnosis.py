"""Telling a clash of client ids, a refused request and a bad link apart."""

import pytest

from windvigil.mqtt.diagnosis import Closings, WillForm, WillTrial


@pytest.mark.parametrize("version", ["3.1.1", "5"])
def test_two_agents_with_one_name_say_that_their_ids_clash(broker, subscribe, start_agent, version):
    centre = subscribe(broker, "windvigil/v1/#")
    agents = [start_agent(broker, config=f'broker.mqtt_version = "{version}"') for _ in range(2)]
    for agent in agents:
        agent.wait_for_log("same client id, windvigil-default-gw-")
    centre.wait_for_health(lambda health: "same client id" in str(health["problems"]))


def test_a_clash_is_over_once_a_connection_outlives_the_others():
    closings = Closings()
    for _ in range(4):
        assert not closings.ids_clash(0)
        closings.closed(None, 5.0, 0.0)
    assert closings.ids_clash(10)
    assert not closings.ids_clash(60)
    assert not closings.ids_clash(0)


def test_restarts_of_the_broker_and_rare_losses_are_no_clash():
    restarted, rare = Closings(), Closings()
    for _ in range(10):
        restarted.closed(None, 5.0, 0.0)
        assert not restarted.ids_clash(0)
        restarted.unreachable()
        rare.closed(None, 3600.0, 0.0)
        assert not rare.ids_clash(0)


def test_a_request_is_held_back_only_after_it_alone_ended_two_connections():
    closings = Closings()
    assert [closings.closed("event", 0.1, 0.0) for _ in range(3)] == [False, False, True]
    assert (closings.holds("event", 29), closings.holds("event", 31)) == (True, False)
    assert not closings.holds("health", 0)


def test_a_topic_that_gets_through_now_and_then_is_never_held_back():
    closings = Closings()
    for _ in range(10):
        assert not closings.closed("event", 0.1, 0.0)
        closings.answered("event")


def test_one_closing_by_chance_does_not_cost_the_retained_will():
    trial = WillTrial()
    assert trial.refused()
    assert not trial.accepted()
    trial.start_over()
    assert trial.accepted()
    assert trial.form is WillForm.WHOLE
