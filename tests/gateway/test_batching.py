from windvigil.gateway.inflow import Batching


def test_a_lone_row_is_scored_at_once():
    batching = Batching(takes_samples=True)
    batching.arrived(1, 1, now=100.0)
    assert batching.must_score(rows=1, turbines=1, now=100.0)


def test_a_backlog_is_stored_at_once_and_scored_when_it_pauses_or_grows_large():
    batching = Batching(takes_samples=True)
    batching.arrived(20, 20, now=100.0)
    assert batching.must_store(100.0)
    assert not batching.must_score(rows=20, turbines=20, now=100.0)
    assert batching.must_score(rows=10_000, turbines=1000, now=100.0)
    assert batching.must_score(rows=20, turbines=20, now=100.1)


def test_samples_a_second_apart_share_a_write():
    batching, writes = Batching(takes_samples=True), 0
    for tenth in range(6000):
        if tenth % 10 == 0:
            batching.arrived(1, 1, tenth / 10)
        if batching.must_store(tenth / 10):
            batching.stored(tenth / 10)
            writes += 1
    assert writes == 600 / 15


def test_a_broker_that_allows_one_message_in_flight_is_kept_waiting_only_once():
    batching = Batching(takes_samples=True)
    batching.arrived(1, 1, now=0.0)
    assert not batching.must_store(1.0)
    batching.stored(15.0)
    batching.arrived(1, 1, now=15.001)
    assert batching.must_store(15.001)
