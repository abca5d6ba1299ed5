from support.command_line import windvigil
from support.inputs.small_fleet import FARM, write_recipe
from windvigil_trainer.reading.notices import FleetNotices


def test_a_fleets_repeated_notices_share_a_line_that_names_every_turbine(capsys):
    with FleetNotices() as notices:
        for name in "ABC":
            notices.tell(name, ["all.csv: no zone.", f"{name}.csv: late.", f"{name}: {name} only."])
    assert capsys.readouterr().err.splitlines() == [
        *("all.csv: no zone.", "A.csv: late.", "A: A only.", "B: B only.", "C: C only."),
        "B, C: late.",
    ]


def test_train_and_backtest_do_not_repeat_a_notice_for_each_turbine_or_monitor(tmp_path):
    (data := tmp_path / "data").mkdir()
    for name in FARM.names[:4]:
        file = FARM.write(data / f"{name}.csv", name)
        file.write_text(file.read_text().replace("Z,", ","))
    bundle = tmp_path / "farm.wvb"
    trained = windvigil("train", data, "--recipe", write_recipe(tmp_path), "--out", bundle)
    for run in (trained, windvigil("backtest", bundle, data)):
        places = [line.split(": ")[0] for line in run.stderr.splitlines() if "no zone" in line]
        assert places == [str(data / "SIM01.csv"), "SIM02, SIM03, SIM04"]
    short = [line for line in trained.stderr.splitlines() if "days of history" in line]
    told = [name for line in short for name in line.split(": ")[0].split(", ")]
    assert sorted(told) == list(FARM.names[:4])
