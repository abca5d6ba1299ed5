import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# As the command line does, and before the plugins import numpy: each worker has only one core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest_plugins = [
    "support.installs",
    "support.mqtt_fixtures",
    "support.blade_fixtures",
    "support.fleet_fixtures",
]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

# Long tests go first, so that the run does not end with one worker on one of them. xdist gives
# the head of the list to one worker, and the others steal from the tail.
LONG_FIRST = ("tests/install/", "tests/gateway/test_deploy.py", "tests/demo/", "tests/docs/")
SLOW_FIXTURES = {"start_broker", "wheel", "real_data", "frame"}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="no brokers, installs or real data")
    parser.addoption("--no-skips", action="store_true", help="fail the run if a test is skipped")


def pytest_collection_modifyitems(config, items):
    items.sort(key=lambda item: not item.nodeid.startswith(LONG_FIRST))
    if config.getoption("quick"):
        slow = [item for item in items if SLOW_FIXTURES.intersection(item.fixturenames)]
        config.hook.pytest_deselected(items=slow)
        items[:] = [item for item in items if item not in slow]


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("no_skips") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nFAILED: --no-skips was given, and tests were skipped.", red=True)
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def real_data():
    """Public turbine data, which is not in the repository (see docs/reference/development.md)."""
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("SCADA_DATA", beside_checkout))
    if not folder.is_dir():
        pytest.skip(f"real turbine data is not in {folder}; set SCADA_DATA")
    return folder
