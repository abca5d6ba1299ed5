import pytest

from support.inputs.toy_bundle import write_toy_bundle


@pytest.fixture
def bundle(tmp_path):
    """T01, whose bearing should run 10 °C above its oil, with limits of ±3 °C."""
    write_toy_bundle(tmp_path / "toy.bundle")
    return tmp_path / "toy.bundle"


@pytest.fixture
def centre(broker, subscribe):
    return subscribe(broker, "windvigil/v1/#")


@pytest.fixture
def agent(broker, bundle, centre, start_agent):
    agent = start_agent(broker, bundle)
    agent.wait_until_up(centre)
    return agent
