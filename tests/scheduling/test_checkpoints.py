import io
import json
import zipfile
from dataclasses import asdict, replace

import numpy as np
import pytest

from support.inputs.small_fleet import FARM, write_recipe
from windvigil_trainer.reading import LogEntry, ReadOptions, Stop, open_history
from windvigil_trainer.recipes.loading import load_recipe
from windvigil_trainer.scheduling import checkpoints as task_inputs
from windvigil_trainer.scheduling.checkpoints import Checkpoints, task_key
from windvigil_trainer.training.results import TrainedTurbine
from windvigil_trainer.training.turbine import TrainingTask, train_turbine

KEY = "0" * 64


def task_in(folder):
    source = open_history([FARM.write(folder / "SIM01.csv", "SIM01")]).source("SIM01")
    return TrainingTask(source, load_recipe(str(write_recipe(folder))), detail=True)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    return train_turbine(task_in(tmp_path_factory.mktemp("data")))


@pytest.fixture
def kept(tmp_path, trained):
    checkpoints = Checkpoints.beside(tmp_path / "farm.wvb", TrainedTurbine)
    checkpoints.save(KEY, trained)
    return checkpoints


def test_trained_turbine_comes_back_whole_with_its_plots(kept, trained):
    loaded = kept.load(KEY)

    np.testing.assert_equal(asdict(loaded), asdict(trained))
    assert loaded.spec.model_dump_json() == trained.spec.model_dump_json()
    assert loaded.monitors[0].detail.held_out.time.dtype == np.int64


def test_checkpoint_holds_only_json_plain_arrays_and_the_bundles_parts(kept, trained):
    with zipfile.ZipFile(kept.folder / f"{KEY}.zip") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}

    assert json.loads(members.pop("result.json"))["spec"]["turbine"] == "SIM01"
    for name, content in members.items():
        if name.endswith(".npy"):
            assert np.load(io.BytesIO(content), allow_pickle=False).dtype.kind in "fiub"
        else:
            assert content in trained.parts.contents.values()


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: b"",
        lambda whole: whole[: len(whole) // 2],
        lambda whole: whole[:500] + bytes(4096) + whole[4596:],
    ],
    ids=["empty", "cut short", "a block of zeros"],
)
def test_damaged_checkpoint_counts_as_absent(kept, damage):
    path = kept.folder / f"{KEY}.zip"
    path.write_bytes(damage(path.read_bytes()))

    assert kept.load(KEY) is None


def test_clearing_spares_files_that_are_not_checkpoints(kept):
    (kept.folder / "notes.zip").write_text("mine")

    kept.clear()

    assert [path.name for path in kept.folder.iterdir()] == ["notes.zip"]


def test_folder_that_cannot_be_made_costs_one_warning(tmp_path, trained, capsys):
    (tmp_path / "file").touch()
    checkpoints = Checkpoints(tmp_path / "file" / "kept", TrainedTurbine)

    checkpoints.save(KEY, trained)
    checkpoints.save(KEY, trained)

    assert capsys.readouterr().err.count("the next starts over") == 1


def test_key_follows_data_recipe_period_logs_and_version(tmp_path, monkeypatch):
    task, path = task_in(tmp_path), tmp_path / "SIM01.csv"
    in_berlin = open_history([path], ReadOptions(timezone="Europe/Berlin")).source("SIM01")
    changes = [
        {},
        {"source": in_berlin},
        {"recipe": load_recipe(str(tmp_path / "quick.toml"), {"seed": 1})},
        {"start": FARM.time_at(1)},
        {"end": FARM.time_at(1)},
        {"log": (LogEntry("SIM01", "gearbox", FARM.time_at(9), "", False, True),)},
        {"stops": (Stop("SIM01", FARM.time_at(2), FARM.time_at(3), ""),)},
    ]
    keys = [task_key(train_turbine, replace(task, **change)) for change in changes]
    reopened = replace(task, source=open_history([path]).source("SIM01"))
    assert task_key(train_turbine, reopened) == keys[0]

    for name in ("windvigil", "xgboost"):
        with monkeypatch.context() as patch:
            assert name in task_inputs.software_versions()
            patch.setitem(task_inputs.software_versions(), name, "99")
            keys.append(task_key(train_turbine, task))
    path.write_text(path.read_text().replace("7", "8"))  # Of the same size.
    keys.append(task_key(train_turbine, task))

    assert len(set(keys)) == len(changes) + 3
