"""On simulated data: the model finds a precursor that is there, and none that is not."""

import subprocess
import sys

import polars as pl
import pytest
from typer.testing import CliRunner

from support.browser import open_page
from support.command_line import windvigil, windvigil_json
from support.inputs.risk_data import precursor_frame
from windvigil.bundle.archive import Bundle
from windvigil.core.state import dump_state, load_state
from windvigil.detectors.turbine import TurbineScorer
from windvigil_trainer.cli.risk import command
from windvigil_trainer.reading import open_history

SPLIT = "2023-03-02"
HOSTILE = "<img src=x onerror=alert(1)>"


def write_farm(path, shuffle=None):
    frames = [precursor_frame(name, 100, seed, shuffle) for seed, name in enumerate(["A", HOSTILE])]
    pl.concat(frames).write_csv(path)
    return path


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("planted")
    data, bundle = write_farm(folder / "farm.csv"), folder / "risk.wvb"
    return data, bundle, windvigil("risk", "train", data, "--out", bundle, "--until", SPLIT)


def test_model_clearly_beats_persistence_on_a_planted_precursor(planted):
    data, bundle, trained = planted
    result = windvigil_json("risk", "evaluate", bundle, data, "--from", SPLIT)
    assert result["model"]["f1"] > result["persistence"]["f1"] + 0.2
    assert result["onsets"]["model"]["recall"] > 0.6
    assert result["beats_persistence"]
    assert not result["overlaps_training"]
    # Sixteen steps of three hours fill the window first.
    assert (result["first"], result["steps"]) == ("2023-03-04T00:00:00Z", 2 * (40 * 8 - 16))
    assert "The model beats persistence" in trained.stdout
    assert "Epoch 1 of up to 30" in trained.stderr


@pytest.mark.parametrize("shuffle", ["steps", "rows"])
def test_model_does_not_beat_persistence_on_shuffled_labels(risk, tmp_path, shuffle):
    data, bundle = write_farm(tmp_path / "farm.csv", shuffle), tmp_path / "risk.wvb"
    trained = risk("train", data, "--out", bundle, "--until", SPLIT)
    for result in (trained, risk("evaluate", bundle, data, "--from", SPLIT)):
        assert not result["beats_persistence"]
        assert "does not beat persistence" in result["stderr"]
    assert result["model"]["f1"] <= result["persistence"]["f1"]
    printed = CliRunner().invoke(command, ["evaluate", str(bundle), str(data)]).stdout
    assert "does not beat persistence" in printed
    with Bundle.open(bundle) as opened:
        assert not opened.spec("A").risk.training.beats_persistence


def test_evaluation_starts_where_training_ended_and_training_rows_prove_nothing(risk, planted):
    data, bundle, _ = planted
    assert risk("evaluate", bundle, data)["first"] == "2023-03-04T00:00:00Z"
    seen = risk("evaluate", bundle, data, "--until", SPLIT)
    assert seen["model"]["f1"] > seen["persistence"]["f1"]
    assert seen["overlaps_training"]
    assert not seen["beats_persistence"]


def test_evaluation_and_backtest_raise_the_same_events(risk, planted):
    data, bundle, _ = planted
    events = windvigil_json("backtest", bundle, data, "--from", SPLIT)["events"]
    evaluated = risk("evaluate", bundle, data, "--from", SPLIT)["events"]
    assert len(events) > 20
    assert {event["id"]: event for event in events} == {event["id"]: event for event in evaluated}


def test_lstm_gives_the_same_events_across_restarts_from_a_small_state(planted):
    data, bundle, _ = planted
    with Bundle.open(bundle) as opened:
        scorer = TurbineScorer.load(opened, "A")
    rows = open_history([data]).source("A").load(unmapped=True).rows()[:3000]
    whole = scorer.new_state()
    expected = scorer.step(whole, rows).events
    stored, found = dump_state(scorer.new_state()), []
    for first in range(0, len(rows), 7):
        state = load_state(stored)
        found += scorer.step(state, rows[first : first + 7]).events
        stored = dump_state(state)
    assert found == expected != []
    assert stored == dump_state(whole)
    assert len(stored) < 1000


def test_evaluation_needs_no_pytorch_and_training_names_its_extra(planted, tmp_path):
    data, bundle, _ = planted

    def without_torch(*arguments):
        code = "import sys; sys.modules['torch'] = None; from windvigil.cli import main; main()"
        line = [sys.executable, "-c", code, "risk", *map(str, arguments)]
        return subprocess.run(line, capture_output=True, text=True)

    assert without_torch("evaluate", bundle, data).returncode == 0
    refused = without_torch("train", data, "--out", tmp_path / "new.wvb")
    assert refused.returncode == 2
    assert "windvigil[lstm]" in refused.stderr


def test_report_shows_verdict_matrix_and_curves_and_keeps_names_as_text(risk, planted, tmp_path):
    data, bundle, _ = planted
    risk("evaluate", bundle, data, "--report", tmp_path / "risk.html")
    with open_page(tmp_path / "risk.html") as page:
        text = page.inner_text("body")
    for part in ("beats persistence", "Confusion matrix", "Loss curves", "Precision-recall"):
        assert part in text
    assert HOSTILE in text
