import numpy as np
import pytest

from support.command_line import windvigil_json
from support.installs import once_per_run
from windvigil_trainer.blade.simulation.frame import simulate_frame


@pytest.fixture(scope="session")
def frame(tmp_path_factory):
    """50 simulated healthy records of 16,000 samples, and `T01.wvb`, trained with defaults."""

    def build(folder):
        (folder / "healthy").mkdir()
        for hour in range(50):
            np.save(folder / "healthy" / f"{hour}.npy", simulate_frame(hour))
        flags = ["--rate", 100, "--output", 0, "--inputs", "1,2,3", "--turbine", "T01"]
        result = windvigil_json(
            "blade", "train", folder / "healthy", *flags, "--out", folder / "T01.wvb"
        )
        assert not any("too few" in notice for notice in result["notices"])

    return once_per_run(tmp_path_factory, "blade-frame", build)
