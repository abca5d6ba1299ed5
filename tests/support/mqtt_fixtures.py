"""Brokers, subscribers and agents that are stopped when the test ends."""

import pytest

from support.agent_process import AgentProcess
from support.brokers.mosquitto import Mosquitto
from support.brokers.subscriber import Subscriber


@pytest.fixture
def start_broker(tmp_path):
    """start_broker(**options of Mosquitto)"""
    brokers = []

    def start(**options):
        brokers.append(Mosquitto(tmp_path / f"broker-{len(brokers)}", **options))
        return brokers[-1].start()

    yield start
    for broker in brokers:
        broker.stop(kill=True)


@pytest.fixture
def broker(start_broker):
    return start_broker()


@pytest.fixture
def subscribe(start_broker):  # Asks for the brokers so that it is torn down before them.
    """subscribe(broker, *filters, user=None); with no filter, only a publisher."""
    subscribers = []

    def connect(broker, *filters, **options):
        subscribers.append(Subscriber(broker, *filters, **options))
        return subscribers[-1]

    yield connect
    for subscriber in subscribers:
        subscriber.close()


@pytest.fixture
def start_agent(tmp_path, start_broker):
    """start_agent(broker, bundle=None, *flags, **options of AgentProcess)"""
    agents = []

    def start(*arguments, **options):
        agents.append(AgentProcess(tmp_path / f"agent-{len(agents)}", *arguments, **options))
        return agents[-1].start()

    yield start
    for agent in agents:
        agent.kill()
        print(agent.log[-5000:])
    assert not any("Traceback" in agent.log for agent in agents)
