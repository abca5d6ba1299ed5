import pytest

from support.brokers.deployed_broker import GATEWAY
from support.fleet_site import Site


@pytest.fixture
def make_site(tmp_path, start_broker, start_agent, subscribe):
    def make(gateways=(GATEWAY,), **options):
        return Site(tmp_path, start_broker, start_agent, subscribe, gateways, **options)

    return make


@pytest.fixture
def site(make_site):
    return make_site()
