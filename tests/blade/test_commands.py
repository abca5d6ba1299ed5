import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import io
from typer.testing import CliRunner

from support.browser import open_page
from support.command_line import windvigil, windvigil_json
from support.inputs.toy_bundle import write_toy_bundle
from windvigil.bundle.archive import Bundle
from windvigil.errors import InputError
from windvigil_trainer.blade.simulation.frame import simulate_frame
from windvigil_trainer.cli.blade import command

CHANNELS = ["--rate", "100", "--output", "0", "--inputs", "1,2,3"]
NAMES = ["mid", "<b>low</b>", "high", "top"]


def blade(*arguments):
    """In this process, which saves starting scipy each time."""
    result = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout) if "--json" in arguments else result


def write_csv(path, values, names=NAMES):
    timed = np.column_stack([np.arange(len(values)) / 100, values])
    np.savetxt(path, timed, "%.2f", ",", header=",".join(["time", *names]), comments="")
    return path


@pytest.fixture(scope="module")
def few(tmp_path_factory):
    folder = tmp_path_factory.mktemp("few")
    for hour in range(10):
        write_csv(folder / f"{hour}.csv", simulate_frame(5 * hour, samples=2500))
    return folder


def test_check_gives_verdicts_in_the_order_given_for_every_format(frame, tmp_path):
    damaged, healthy = simulate_frame(70, 15), simulate_frame(71)
    files = [tmp_path / name for name in ("z.csv", "a.wav", "m.mat", "b.npy")]
    write_csv(files[0], damaged)
    io.wavfile.write(files[1], 100, np.rint(healthy * 50).astype(np.int16))
    io.savemat(files[2], {"data": damaged})
    np.save(files[3], healthy)
    records = windvigil_json("blade", "check", frame / "T01.wvb", *files)["records"]
    assert [r["file"] for r in records] == list(map(str, files))
    assert [r["damaged"] for r in records] == [True, False, True, False]
    assert [r["statistic"] > r["threshold"] for r in records] == [True, False, True, False]
    assert records[1]["statistic"] == pytest.approx(records[3]["statistic"])


def test_a_bad_record_exits_2_and_the_others_are_still_judged(frame, tmp_path):
    np.save(tmp_path / "dead.npy", simulate_frame(70) * [1, 1, 0, 1])
    files = [tmp_path / "dead.npy", frame / "healthy" / "3.npy"]
    finished = windvigil("blade", "check", frame / "T01.wvb", *files, "--json", status=2)
    assert "dead.npy: channel 2 is dead" in finished.stderr
    assert [r["damaged"] for r in json.loads(finished.stdout)["records"]] == [None, False]


@pytest.mark.parametrize("statistic", ["compact", "kl"])
def test_named_channels_may_move_and_few_records_are_admitted(few, tmp_path, statistic):
    flags = ["--output", "mid", "--inputs", "top,2", "--statistic", statistic, "--order", 8]
    trained = blade("train", few, *flags, "--out", tmp_path / "b.wvb", "--json")
    assert (trained["order"], trained["parameters"]) == (8, 24)
    assert "too few for a false-alarm rate of 2%, which takes 49" in trained["notices"][0]
    assert trained["threshold"] > max(trained["held_out"])

    values = simulate_frame(7, samples=2500)
    files = [
        write_csv(tmp_path / "a.csv", values),
        write_csv(tmp_path / "b.csv", values[:, ::-1], NAMES[::-1]),
        write_csv(tmp_path / "c.csv", simulate_frame(7, 70, samples=2500)),
    ]
    usual, moved, damaged = blade("check", tmp_path / "b.wvb", *files, "--json")["records"]
    assert usual["statistic"] == moved["statistic"]
    assert (usual["damaged"], damaged["damaged"]) == (False, True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--output", "tip"], r"no channel 'tip'. Its channels are 0 \(mid\)"),
        (["--inputs", "0,1"], "one channel twice"),
        (["--rate", "50"], "its rate is 100 Hz, not 50 Hz"),
        (["--rate", "nan"], "no sampling rate"),
        (["--order", "100"], "too short for order 100"),
        (["--seconds", "60"], "too short: 2,500 samples"),
        (["--band", "10,60"], "not below half the rate"),
        (["--band", "10"], "not two frequencies"),
        (["--recipe", "thesis"], "cannot be resampled to 4096 Hz"),
        (["--recipe", "nothing"], "Give default, thesis or a file"),
        (["--false-alarm-rate", "2"], "false_alarm_rate"),
        (["--blade", "../A"], "letters, digits"),
    ],
)
def test_bad_settings_name_their_cause_and_write_nothing(few, tmp_path, flags, message):
    with pytest.raises(InputError, match=message):
        blade("train", few, *CHANNELS, *flags, "--out", tmp_path / "b.wvb")
    assert not list(tmp_path.iterdir())


def test_training_names_every_bad_record_at_once(few, tmp_path):
    values = simulate_frame(99, samples=2500)
    write_csv(tmp_path / "flat.csv", values * [1, 0, 1, 1])
    write_csv(tmp_path / "holed.csv", values * [1, 1, np.nan, 1])
    with pytest.raises(InputError, match=r"flat.csv: .* is dead.*\n.*holed.csv: .* NaN"):
        blade("train", few, tmp_path, *CHANNELS, "--out", tmp_path / "b.wvb")


def test_repeats_are_left_out_and_a_damaged_record_is_pointed_at(few, tmp_path):
    odd = write_csv(tmp_path / "odd.csv", simulate_frame(7, 70, samples=2500))
    trained = blade("train", few, few / "0.csv", odd, *CHANNELS, "--out", tmp_path / "b", "--json")
    assert trained["records"] == 11
    assert any("odd.csv is unlike the others" in notice for notice in trained["notices"])


def test_a_recipe_file_filters_and_resamples_when_checking_too(few, tmp_path):
    recipe, out = tmp_path / "mine.toml", tmp_path / "b.wvb"
    recipe.write_text("order = 5\n[preparation]\nresample_hz = 60\noutput_band_hz = [2, 22]\n")
    blade("train", few, *CHANNELS, "--recipe", recipe, "--start", 2, "--seconds", 20, "--out", out)
    with Bundle.open(out) as bundle:
        assert bundle.spec("turbine").blades[0].samples == 20 * 60
    assert blade("check", out, few / "4.csv", "--json")["records"][0]["damaged"] is False


def test_baselines_join_a_scada_bundle_and_follow_it_through_retraining(few, tmp_path):
    farm, retrained = tmp_path / "farm.wvb", tmp_path / "new.wvb"
    write_toy_bundle(farm, ("T01", "T02"))
    write_toy_bundle(retrained, ("T01", "T02"), rise=12.0)
    with Bundle.open(farm) as bundle:
        before = {turbine: bundle.spec(turbine) for turbine in bundle.turbines}
    train = ["train", few, *CHANNELS, "--out", farm]
    with pytest.raises(InputError, match="would be lost"):
        blade(*train)
    with pytest.raises(InputError, match="Pass --turbine"):
        blade(*train, "--add-to", farm)
    for name, order in (("A", 4), ("B", 5), ("A", 6)):
        blade(*train, "--add-to", farm, "--turbine", "T02", "--blade", name, "--order", order)
    blade("copy", farm, "--add-to", retrained, "--out", retrained)

    with Bundle.open(farm) as old, Bundle.open(retrained) as new:
        assert old.spec("T01") == before["T01"]
        assert old.spec("T02").monitors == before["T02"].monitors
        assert [(b.name, b.order) for b in new.spec("T02").blades] == [("A", 6), ("B", 5)]
        assert new.spec("T02").monitors[0].model.target_offset == 12
        new.check_hashes()
    with pytest.raises(InputError, match="T02/A, T02/B"):
        blade("check", retrained, few / "1.csv")
    assert "healthy" in blade("check", retrained, few / "1.csv", "--blade", "B").stdout


def test_evaluation_ranks_simulated_cracks_and_its_report_opens(tmp_path):
    records, report = tmp_path / "records", tmp_path / "report.html"
    blade("simulate", records, "--healthy", 25, "--damaged", 4, "--seconds", 10)
    damaged = [records / "crack-15cm", *sorted(records.glob("crack-45cm/*"))]
    sets = ["--healthy", records / "healthy", "--damaged", *damaged]
    flags = ["--rate", 1024, "--output", 0, "--inputs", "1,2,3,4", "--order", 20]
    result = blade("evaluate", *sets, *flags, "--report", report, "--json")
    assert (result["rotations"], result["baseline"]) == (10, 20)
    rows = {(row["statistic"], row["damaged"]): row for row in result["results"]}
    assert [row["records"] for row in rows.values()] == [4] * 4
    assert rows["compact", "crack-45cm"]["detection"] == 1
    assert rows["compact", "crack-45cm"]["auc"] > rows["kl", "crack-45cm"]["auc"]
    assert rows["compact", "crack-15cm"]["auc"] < 0.9
    with open_page(report) as page:
        titles = " ".join(image.get_attribute("alt") for image in page.locator("img").all())
    for shown in ("Order", "autocorrelation", "cross-correlation", "Welch", "Statistics", "ROC"):
        assert shown in titles


def test_training_report_keeps_a_channels_name_as_text(few, tmp_path):
    flags = ["--output", NAMES[1], "--inputs", "0", "--report", tmp_path / "r.html"]
    blade("train", few, *flags, "--out", tmp_path / "b.wvb")
    page = (tmp_path / "r.html").read_text()
    assert "&lt;b&gt;low" in page
    assert "<b>low" not in page


def test_the_blade_extra_is_enough_without_a_report(few, tmp_path):
    others = ["polars", "matplotlib", "jinja2", "xgboost", "onnx", "PIL", "pandas"]
    code = f"import sys; sys.modules.update(dict.fromkeys({others}))\n"
    code += "from windvigil.cli import main; main()"
    train = [sys.executable, "-c", code, "blade", "train", few, *CHANNELS, "--out", tmp_path / "b"]
    subprocess.run(train, check=True)
    refused = subprocess.run([*train, "--report", tmp_path / "r"], capture_output=True, text=True)
    assert refused.returncode == 2
    assert "'train' extra" in refused.stderr
