"""`simulate`, and the commands that it tells its user to run next."""

import shlex

from support.command_line import windvigil, windvigil_json


def test_the_printed_commands_find_the_simulated_failure(tmp_path):
    shown = windvigil("simulate", "--out", "my farm", "--turbines", 2, cwd=tmp_path).stdout
    train, backtest = (shlex.split(line)[1:] for line in shown.splitlines()[-2:])

    windvigil(*train, "--turbine", "SIM02", cwd=tmp_path)
    score = windvigil_json(*backtest, cwd=tmp_path)["score"]

    assert "simulated, not measured" in shown
    assert all("simulated" in file.name for file in tmp_path.rglob("*.csv"))
    (failure,) = score["failures"]
    assert (failure["turbine"], failure["component"]) == ("SIM02", "generator")
    assert failure["lead_days"] > 3


def test_a_folder_that_holds_files_is_left_alone(tmp_path):
    (tmp_path / "T01.csv").write_text("measured")

    assert "not an empty folder" in windvigil("simulate", "--out", tmp_path, status=2).stderr
    assert [file.name for file in tmp_path.iterdir()] == ["T01.csv"]
