import re

import polars as pl
import pytest

from support.browser import open_page
from support.command_line import windvigil, windvigil_json
from support.toy_bundle import toy_message, write_toy_bundle
from windvigil_trainer.simulation import BearingFault, SimulatedFarm

PICTURES = [
    "Power curve",
    "Correlation matrix",
    "Learning curve",
    "Feature importance",
    "Predicted against measured",
    "Control chart",
]


def pictures(page):
    return page.locator("figure b").all_text_contents()


def verdicts(page):
    """The first table of the page, as {turbine: (verdict, why)}."""
    rows = page.locator("main > section:first-child tbody tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))"
    )
    return {row[0]: (row[1], row[2]) for row in rows}


@pytest.fixture(scope="module")
def t07(real_data, tmp_path_factory):
    """EDP's T07, trained on 2016 for the bearing that failed on 2017-08-20."""
    folder, edp = tmp_path_factory.mktemp("t07"), real_data / "edp"
    data = folder / "T07.parquet"
    history = pl.read_parquet(edp / "T07.parquet")
    history.drop("Gen_Bear_Temp_Avg", "Gear_Bear_Temp_Avg").write_parquet(data)
    shared = [data, "--events", edp / "failures.csv"]
    outputs = ["--out", folder / "t07.wvb", "--report", folder / "training.html"]
    windvigil("train", *shared, "--until", "2017-01-01", *outputs)
    return folder, shared


def test_a_training_report_has_the_verdict_and_then_every_picture(t07):
    folder, _ = t07
    with open_page(folder / "training.html") as page:
        assert verdicts(page)["T07"][0].startswith("Trained")
        assert [re.split("[,:]", title)[0] for title in pictures(page)[:6]] == PICTURES
        text = page.inner_text("main")
        assert "2016-04-30" in text  # The logbook's entry within the training period.
        assert "2017-08-20" not in text


def test_a_fault_in_the_held_out_rows_shows_as_alarms_in_the_training_report(tmp_path):
    fault = BearingFault("SIM01", "gearbox_bearing", failure_day=30, days=6, rise_c=25)
    history = SimulatedFarm(1, 30, faults=[fault]).frame().drop("^generator_bearing.*$")
    history.with_columns(pl.from_epoch("time")).write_parquet(tmp_path / "farm.parquet")
    flags = ["--recipe", "shewhart", "--out", "farm.wvb", "--report", "training.html"]
    windvigil("train", "farm.parquet", *flags, cwd=tmp_path)
    with open_page(tmp_path / "training.html") as page:
        assert "simulated" in page.title()
        verdict, why = verdicts(page)["SIM01"]
        assert verdict == "Trained, but check"
        assert re.search(r"held-out rows raise [1-9]", why)
        assert page.get_by_role("heading", name="on held-out rows").is_visible()


def test_two_years_of_backtest_make_a_light_page_that_agrees_with_the_json(t07):
    folder, shared = t07
    report = folder / "backtest.html"
    result = windvigil_json("backtest", folder / "t07.wvb", *shared, "--report", report)
    alarms = [e for e in result["events"] if (e["kind"], e["type"]) == ("component", "raised")]
    assert alarms
    assert report.stat().st_size < 1_000_000
    with open_page(report) as page:
        assert list(verdicts(page)) == ["T07"]
        titles = pictures(page)
        assert [re.split("[,:]", title)[0] for title in titles[:6]] == PICTURES
        assert titles[6].startswith("Close-up: the failure logged on 2017-08-2")
        text = page.inner_text("main")
        page.get_by_role("link", name="Generator bearing 2").first.click()
        assert page.inner_text(":target b").startswith("Control chart: T07")
        assert "overlaps the training period" in text
        assert f"{result['monitors'][0]['rmse']:.2f} °C" in text
        for alarm in alarms:
            assert alarm["time"][:16].replace("T", " ") in text


def test_a_hundred_turbines_each_get_a_verdict_the_worst_first_on_a_light_page(tmp_path):
    """The toy model's limit is ±3 °C, and six rows in a row beyond it raise an alarm."""
    awkward = "<b>$T_1^$ & 风机"
    hot = {awkward: range(90, 100), "T70": range(20, 30), "T71": range(20, 30)}
    names = [*(f"T{number:02}" for number in range(1, 100)), awkward]
    rows = [
        {"turbine": name}
        | toy_message(
            index,
            residual=8.0 if index in hot.get(name, ()) else 0.0,
            power=-5.0 if name == "T50" or (name == "T51" and index > 9) else 1000.0,
        )
        for name in names
        for index in range(100)
    ]
    pl.DataFrame(rows).write_parquet(tmp_path / "fleet.parquet")
    write_toy_bundle(tmp_path / "fleet.wvb", names)
    # T71's alarm comes at row 25, 06:50, which is 12 hours ahead.
    (tmp_path / "log.csv").write_text(
        "turbine,component,time,remark\n"
        "T71,gearbox,2017-07-14T18:50:00Z,<i>Bearing damaged\n"
        "T80,gearbox,2017-07-14T18:50:00Z,Bearing damaged\n"
    )
    flags = ["--events", "log.csv", "--report", "fleet.html"]
    windvigil("backtest", "fleet.wvb", "fleet.parquet", *flags, cwd=tmp_path)

    assert (tmp_path / "fleet.html").stat().st_size < 1_500_000
    with open_page(tmp_path / "fleet.html") as page:
        shown = verdicts(page)
        assert [(name, verdict) for name, (verdict, _) in shown.items()][:7] == [
            (awkward, "Alarm standing"),
            ("T80", "Failure missed"),
            ("T70", "Alarms, cleared"),
            ("T71", "Failure found"),
            ("T50", "Not scored"),
            ("T51", "No alarm, but check"),
            ("T01", "No alarm"),
        ]
        assert len(shown) == 100
        assert "found 0.5 days ahead" in shown["T71"][1]
        assert shown["T50"][1] == "No row could be scored: idle."
        assert "scored on 10% of its rows" in shown["T51"][1]
        assert "<i>Bearing damaged" in page.text_content("main")
        page.get_by_role("link", name="T99").click()
        assert page.get_by_text("--turbine T99").is_visible()
