import os

import numpy as np
import pytest

from support.inputs.toy_bundle import first_feature_model
from windvigil.bundle.parts import BundleError
from windvigil.core.predictor import open_session


@pytest.mark.parametrize("has_memory_files", [True, False])
def test_a_model_runs_and_leaves_no_file_open(has_memory_files, monkeypatch):
    if not has_memory_files:
        monkeypatch.delattr(os, "memfd_create")
    open_session(first_feature_model(2))
    before = len(os.listdir("/proc/self/fd"))  # noqa: PTH208
    session = open_session(first_feature_model(2))
    (output,) = session.run(None, {session.get_inputs()[0].name: np.float32([[3, 4], [5, 6]])})
    assert output.ravel().tolist() == [3, 5]
    assert len(os.listdir("/proc/self/fd")) <= before  # noqa: PTH208


def test_a_model_that_does_not_load_is_a_bundle_error_and_prints_nothing(capfd):
    with pytest.raises(BundleError, match="cannot load a model"):
        open_session(b"not a model")
    assert capfd.readouterr().out == ""
