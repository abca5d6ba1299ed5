"""All that the trainer can write passes a gateway's checks. The data is simulated."""

from pathlib import Path

import numpy as np
import pytest

from support.brokers.deployed_broker import GATEWAY
from support.command_line import windvigil
from windvigil.bundle.archive import Bundle
from windvigil.bundle.writer import BundleWriter
from windvigil.gateway.config import FleetSettings
from windvigil.gateway.orders.onnx_scan import vet_model
from windvigil.gateway.orders.refusal import Refusal
from windvigil.gateway.orders.vetting import vet_bundle
from windvigil_trainer.simulation import SimulatedFarm

RECIPES = sorted((Path(__file__).parents[3] / "models" / "recipes").glob("*.toml"))


@pytest.mark.parametrize("recipe", [path.stem for path in RECIPES])
def test_bundle_of_each_shipped_recipe_passes(recipe, tmp_path):
    history, path = tmp_path / "history.parquet", tmp_path / "farm.wvb"
    SimulatedFarm(turbines=1, days=45).write(history)
    windvigil("train", history, "--recipe", recipe, "--out", path)

    with Bundle.open(path) as bundle:
        models = vet_bundle(path, bundle.id, None, FleetSettings())
        assert len(models) == len(bundle.spec("SIM01").monitors) > 0


@pytest.mark.parametrize(("window", "classifier"), [(1, False), (6, False), (6, True)])
def test_each_shape_of_lstm_uses_only_known_operators(window, classifier):
    from windvigil_trainer.training.neural.export import export_network
    from windvigil_trainer.training.neural.network import Architecture, StackedLstm

    network = StackedLstm(Architecture((4, 4), (3,), classifier=classifier), features=2).eval()
    model = export_network(network, np.ones((3, window, 2), np.float32))

    vet_model(model)
    with pytest.raises(Refusal, match="'Loop'"):
        vet_model(model.replace(b"LSTM", b"Loop"))


def test_blade_baseline_is_checked_outside_the_agent(site):
    records, good, bad = (site.folder / name for name in ("records", "good.wvb", "bad.wvb"))
    windvigil("blade", "simulate", records, "--healthy", 30, "--damaged", 0, "--seconds", 4)
    channels = ["--rate", 1024, "--output", "4", "--inputs", "0,1", "--order", 4]
    windvigil("blade", "train", records / "healthy", *channels, "--turbine", "T01", "--out", good)
    with Bundle.open(good) as bundle, BundleWriter(bad, "blade") as writer:
        spec = bundle.spec("T01")
        [blade] = spec.blades
        wrong = blade.model_copy(update={"test_statistic": 2 * blade.test_statistic})
        writer.add_turbine(spec.model_copy(update={"blades": [wrong]}), bundle)
        writer.finish()
    agent = site.start()

    assert site.command("push", bad, status=1)[GATEWAY]["reason"] == "test_vectors"
    assert site.command("push", good)[GATEWAY]["bundle"] == bundle.id

    assert "/scipy/" not in Path(f"/proc/{agent.process.pid}/maps").read_text()
    site.command("maintenance", "T01", "blade", "--for", "1d")
