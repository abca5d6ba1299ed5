import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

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


@pytest.fixture(scope="session")
def real_data():
    """Public turbine data, which is not part of the repository (see docs/development.md)."""
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("SCADA_DATA", beside_checkout))
    if not folder.is_dir():
        pytest.skip(f"real turbine data is not in {folder}; set SCADA_DATA")
    return folder
