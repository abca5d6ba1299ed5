"""Senders' wrong clocks, backfill and lost hours, with a real agent and a real broker."""

import sys
import time

import pytest

from support.inputs.scada import HOT, changes, send_rows, time_of, wait_for_count
from support.inputs.toy_bundle import START
from support.waiting import wait_for

# The agent, on a wall clock that stands at the time in the file `now`.
SET_CLOCK = """
import pathlib, time
time.time = lambda: float(pathlib.Path({path!r}).read_text())
from windvigil.cli import main
main()
"""
YEARS = 8 * 52_560  # In rows: from the toy bundle's 2017 to a time at which a clock counts as set.


def settle(client):
    token = str(time.monotonic_ns())
    client.publish("windvigil/replay/ask", {"replay": token, "sent": 0})
    wait_for(lambda: token in str(client.payloads("windvigil/replay/answer")))


@pytest.fixture
def client(broker, subscribe):
    return subscribe(broker, "windvigil/#")


@pytest.fixture
def send_live(broker, bundle, client, start_agent, tmp_path):
    """send_live(first, residuals): a row for each ten minutes of the gateway's clock."""
    path, rows_passed = tmp_path / "now", [YEARS]

    def tick():
        rows_passed[0] += 1
        (tmp_path / "next").write_text(str(START + 600 * rows_passed[0]))
        (tmp_path / "next").replace(path)

    def send(first, residuals):
        for index, residual in enumerate(residuals, first):
            send_rows(client, index, [residual])
            settle(client)
            tick()

    tick()
    command = [sys.executable, "-c", SET_CLOCK.format(path=str(path))]
    start_agent(broker, bundle, command=command).wait_until_up(client)
    return send


def test_backfill_clears_no_alarm_and_a_replay_is_no_problem(agent, client):
    send_rows(client, 0, [0] * 3)
    send_rows(client, 1000, [HOT] * 8)
    send_rows(client, 3, [0] * 300)
    settle(client)
    send_rows(client, 1008, [HOT, HOT, 0])

    client.wait_for_event(kind="component", type="cleared")
    assert changes(client.events(kind="component")) == [
        ("raised", time_of(1005)),
        ("cleared", time_of(1010)),
    ]
    health = client.wait_for_health(status="up", last_row=time_of(1010), problems={})
    assert health["clock_offsets"]["T01"] == pytest.approx(START + 606_600 - time.time(), abs=300)


def test_a_corrected_clock_is_followed_and_may_clear_an_alarm(client, send_live):
    send_live(YEARS + 4320, [HOT] * 7)
    problem = client.wait_for_health(lambda health: health["problems"])["problems"]["sender_clock"]
    assert "T01 are dated 30 days ahead" in problem
    send_live(YEARS + 7, [0] * 8)

    cleared = client.wait_for_event(kind="component", type="cleared")
    assert time_of(YEARS + 7) <= cleared["time"] <= time_of(YEARS + 14)
    client.wait_for_health(problems={}, clock_offsets={}, last_row=time_of(YEARS + 14))


def test_a_clock_set_back_into_scored_time_is_followed_and_reported(client, send_live):
    send_rows(client, YEARS - 100, [0] * 100)
    send_live(YEARS, [0])
    send_live(YEARS - 47, [HOT] * 7)

    assert client.wait_for_event(kind="component")["time"] == time_of(YEARS - 42)
    client.wait_for_health(lambda health: "8 h behind" in str(health["problems"]))


def test_hours_that_a_full_queue_dropped_are_counted(start_broker, subscribe, start_agent, bundle):
    broker = start_broker(config=["max_queued_messages 10"])
    centre = subscribe(broker, "windvigil/v1/#")
    agent = start_agent(broker, bundle)
    agent.wait_until_up(centre)
    agent.stop()
    send_rows(centre, 0, [0] * 50)
    agent.start().wait_until_up(centre)
    wait_for_count(centre, rows=10)
    send_rows(centre, 50, [0] * 2)

    counters = wait_for_count(centre, rows_missing=1)["counters"]
    assert (counters["rows_missing"], counters["broker_sessions_lost"]) == (40, 0)
    assert f"no rows between {time_of(9)} and {time_of(50)}" in agent.log


def test_a_session_that_was_lost_while_the_agent_was_down_is_counted(agent, broker, centre):
    assert centre.health()["counters"]["broker_sessions_lost"] == 0
    agent.stop()
    broker.restart()
    agent.start()
    wait_for_count(centre, broker_sessions_lost=1)
    assert "while the agent was down" in agent.log
