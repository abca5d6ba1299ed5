import numpy as np
import onnx
import pytest
import torch

from windvigil.core.predictor import open_session
from windvigil.errors import WindvigilError
from windvigil_trainer.training.neural.export import export_network
from windvigil_trainer.training.neural.fitting import Examples, Schedule, fit_network, predict
from windvigil_trainer.training.neural.network import Architecture

SMALL = Architecture(lstm_units=(8, 6), dense_units=(4,), dropout=0.1)


def examples(count=256, length=4, seed=0):
    """The target is the first feature of the first step, so it has to be remembered."""
    windows = np.random.default_rng(seed).normal(size=(count, length, 3))
    return Examples(windows, windows[:, 0, 0])


def test_network_learns_what_only_the_start_of_its_window_holds():
    fit = fit_network(SMALL, Schedule(epochs=25, learning_rate=0.02), examples())
    unseen = examples(seed=1)
    assert np.mean((predict(fit.network, unseen.windows) - unseen.targets) ** 2) < 0.2


def test_the_seed_alone_decides_the_model_and_the_callers_generator_is_left_alone():
    def model(seed):
        fit = fit_network(SMALL, Schedule(epochs=1, seed=seed), examples())
        return export_network(fit.network, examples().windows)

    first = model(0)
    torch.manual_seed(99)
    before = torch.get_rng_state()
    assert model(0) == first != model(1)
    assert torch.equal(torch.get_rng_state(), before)


def test_training_stops_after_its_patience_and_keeps_the_best_epoch():
    training = examples()
    opposite = Examples(training.windows, -training.targets)
    heard = []
    schedule = Schedule(epochs=50, patience=3, learning_rate=0.02)
    fit = fit_network(SMALL, schedule, training, opposite, heard.append)
    assert heard == fit.epochs
    assert len(heard) == fit.best_epoch + 3 < 50
    error = np.mean((predict(fit.network, opposite.windows) - opposite.targets) ** 2)
    assert error == pytest.approx(min(epoch.validation_loss for epoch in heard), rel=1e-5)


@pytest.mark.parametrize("length", [1, 4])
@pytest.mark.parametrize("architecture", [SMALL, Architecture((5,), classifier=True)])
def test_export_matches_pytorch_at_any_batch_size_with_pinned_versions(architecture, length):
    windows, targets = examples(length=length)
    fit = fit_network(architecture, Schedule(2, learning_rate=0.05), Examples(windows, targets > 0))
    content = export_network(fit.network, windows)
    model = onnx.load_from_string(content)
    assert (model.ir_version, [opset.version for opset in model.opset_import]) == (8, [15])
    for batch in (1, 7):
        unseen = examples(batch, length, seed=2).windows.astype(np.float32)
        (exported,) = open_session(content).run(
            None, {"features": unseen if length > 1 else unseen[:, 0]}
        )
        assert exported.ravel() == pytest.approx(predict(fit.network, unseen), abs=1e-5)


def test_export_that_differs_from_pytorch_is_refused():
    fit = fit_network(SMALL, Schedule(epochs=1), examples())
    fit.network.register_forward_hook(lambda module, inputs, output: output + 0.01)
    with pytest.raises(WindvigilError, match="differs from PyTorch"):
        export_network(fit.network, examples().windows)


def test_divergence_is_an_error_and_not_a_model():
    windows, targets = examples()
    with pytest.raises(WindvigilError, match="diverged in epoch 1"):
        fit_network(SMALL, Schedule(epochs=2), Examples(windows, targets * 1e30))
