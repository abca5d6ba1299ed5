"""Seeded runs of clock jumps and backfill through the gateway's pipeline, without a broker."""

import json
import random
import time
from contextlib import closing

import pytest

from support.inputs.scada import HOT
from support.inputs.toy_bundle import START, toy_message
from windvigil.gateway.config import Config
from windvigil.gateway.pipeline import Pipeline
from windvigil.ingest.subscription import Subscription
from windvigil.store.store import Store
from windvigil.times import parse_time

NOW = 8 * 52_560  # In rows from the toy bundle's 2017: a time at which a clock counts as set.
FAULTS = {
    "component": {"residual": HOT},
    "sensor": {"gearbox_bearing_temp": 850.0},
    "data": {"gearbox_oil_temp": None},
}


class Gateway:
    """Its wall clock stands at row `now`, and moves only with `send_live`."""

    def __init__(self, config, store):
        self.config, self.store, self.now, self.events = config, store, NOW, []

    def start(self):
        self.pipeline = Pipeline(self.config, self.store, lambda: None)
        self.pipeline.outgoing.event = self.events.append
        self.pipeline.start()
        return self

    def send(self, first, count, **values):
        for index in range(first, first + count):
            payload = json.dumps(toy_message(index, **values)).encode()
            self.pipeline.inflow.intake.feed("scada/T01", payload, False, time.time())

    def score(self):
        self.pipeline.inflow.save()
        self.pipeline.score()

    def send_live(self, first, count, **values):
        for index in range(first, first + count):
            self.now += 1
            self.send(index, 1, **values)
            self.score()

    def restart(self):
        self.score()
        self.pipeline.commit()
        self.start()

    @property
    def turbine(self):
        return self.pipeline.turbines.served["T01"]


@pytest.fixture(params=["rows", "means", "samples"])
def gateway(request, bundle, tmp_path, monkeypatch):
    subscriptions = [Subscription(data=request.param)]
    config = Config(bundle=bundle, state_dir=tmp_path, subscriptions=subscriptions)
    with closing(Store(tmp_path, config.outbox_bytes)) as store:
        gateway = Gateway(config, store)
        monkeypatch.setattr(time, "time", lambda: START + 600.0 * gateway.now)
        yield gateway.start()


@pytest.mark.parametrize("seed", range(3))
def test_alarms_are_raised_and_cleared_after_any_sequence_of_jumps(gateway, seed):
    draw = random.Random(seed)

    def wrong_now():
        return gateway.now + round(draw.choice([-1, 0, 1]) * 10 ** draw.uniform(0, 5.5))

    for _ in range(3):
        for _ in range(draw.randint(1, 6)):
            send = draw.choice([gateway.send, gateway.send_live])
            send(wrong_now(), draw.randint(1, 12), residual=draw.choice([0, HOT]))
            if draw.random() < 0.2:
                gateway.restart()
        first = wrong_now()
        gateway.send_live(first, 18, residual=HOT)
        assert (gateway.turbine.last_row - START) // 600 - first in (15, 16, 17)
        assert "gearbox_bearing" in gateway.turbine.state.alarms
        gateway.send_live(first + 18, 12)
        assert "gearbox_bearing" not in gateway.turbine.state.alarms


def test_a_clock_that_comes_back_to_the_present_is_followed_while_a_sensor_alarm_stands(gateway):
    gateway.send(NOW + 5000, 10, **FAULTS["sensor"])
    gateway.score()
    assert gateway.turbine.state.alarms
    gateway.send(NOW - 4, 10)
    gateway.score()
    assert gateway.turbine.last_row < START + 600 * (NOW + 10)


@pytest.mark.parametrize("kind", FAULTS)
@pytest.mark.parametrize("seed", range(3))
def test_backfill_clears_no_alarm_of_any_kind(gateway, kind, seed):
    draw = random.Random(seed)
    faulty = NOW - [40, 500, 50_000][seed]  # Live, after a silence, and in a replay.
    gateway.send(faulty - 2000, 5)
    gateway.send(faulty, 40, **FAULTS[kind])
    for _ in range(4):
        gateway.send(faulty - draw.randint(300, 2500), draw.randint(1, 250))
        draw.choice([gateway.score, gateway.restart, lambda: None])()
    gateway.score()

    events = [event for event in gateway.events if event.monitor != "gap"]
    assert kind in {event.kind for event in events}
    assert [event for event in events if event.type == "cleared"] == []

    gateway.send(faulty + 40, 250)
    gateway.score()
    cleared = [event for event in gateway.events if (event.kind, event.type) == (kind, "cleared")]
    assert parse_time(cleared[-1].time) >= START + 600 * (faulty + 40)
    assert not gateway.turbine.state.alarms
