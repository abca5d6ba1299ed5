"""What `backtest` prints, for the toy bundle on rows whose story the test writes."""

import polars as pl
import pytest

from support.command_line import windvigil, windvigil_json
from support.inputs.toy_bundle import toy_message, write_toy_bundle

NAMES = [f"T{number:02}" for number in range(1, 26)]


def backtest(folder, rows_of, names=NAMES):
    write_toy_bundle(folder / "toy.wvb", names)
    rows = [{"turbine": name, **row} for name in names for row in rows_of(name)]
    pl.DataFrame(rows, infer_schema_length=None).write_csv(folder / "farm.csv")
    return ["backtest", folder / "toy.wvb", folder / "farm.csv"]


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    """Every turbine has a gap and an alarm that clears. Only on T03 does another one stand."""

    def rows_of(name):
        hot = {*range(20, 30), *(range(400, 500) if name == "T03" else ())}
        return [toy_message(i, 5.0 * (i in hot)) for i in range(500) if not 100 <= i < 300]

    return backtest(tmp_path_factory.mktemp("eventful"), rows_of)


def test_the_standing_alarm_comes_first_and_gaps_are_one_line(eventful):
    lines = windvigil(*eventful).stdout.splitlines()

    assert lines[0].startswith("26 alarms on 25 of 25 turbines; 1 still standing")
    first = next(line for line in lines if line.startswith("T"))
    assert first.startswith("T03")
    assert "STANDING" in first
    assert "... and 6 more." in lines
    assert [line for line in lines if "gap" in line] == ["The data has 25 gaps, on 25 turbines."]
    assert len(lines) < 55


def test_verbose_leaves_nothing_off(eventful):
    shown = windvigil(*eventful, "--verbose").stdout

    assert "more." not in shown
    assert shown.count("hotter than expected") == 26
    assert shown.count("  data  ") == 25
    assert "RMSE" in shown


def test_no_alarm_is_qualified_by_what_each_monitor_could_see(tmp_path):
    def rows_of(name):
        unseen = {"T02": {"gearbox_oil_temp": None}, "T03": {"power": -5.0}}.get(name, {})
        return [toy_message(i, **unseen if i % 12 else {}) for i in range(288)]

    command = backtest(tmp_path, rows_of, NAMES[:3])

    shown, monitors = windvigil(*command).stdout, windvigil_json(*command)["monitors"]

    assert shown.startswith("No alarm on 3 turbines")
    assert "2 of 3 monitors could see little" in shown.splitlines()[0]
    assert "only 8% of the running rows" in shown
    assert "only 24 rows" in shown
    assert "3.0 °C" in shown
    assert [(m["smallest_fault"], len(m["doubts"])) for m in monitors] == [(3, 0), (3, 1), (3, 1)]
