import re

import numpy as np
import polars as pl
import pytest

from support.browser import open_page
from support.command_line import windvigil, windvigil_json
from support.inputs.toy_bundle import toy_message, write_toy_bundle
from windvigil.advice import BY_COMPONENT, NOT_PROTECTION
from windvigil.core.rules import HEAT_RULES
from windvigil_trainer.simulation import BearingFault, SimulatedFarm

FOLDED_PICTURES = [
    "Power curve",
    "Correlation matrix",
    "Learning curve",
    "Feature importance",
    "Measured against expected",
]
OTHER_PARTS = "^(stator|main_bearing|transformer|hydraulic|converter|generator_bearing).*$"
SLOW_CHART = {"half_life_rows": 5, "clip": 3, "limit": 2, "clear_below": 1, "cold_limit": 2}


def pictures(page, only=""):
    return page.locator(f"figure{only} b").all_text_contents()


def kinds(titles):
    return list(dict.fromkeys(re.split("[,:]", title)[0] for title in titles))


def table(page, section):
    """The first table under that heading, as {first cell: {header: cell}}."""
    holder = page.locator(f":is(section, details):has(> h3:text-is('{section}'), "
                          f"> summary > h3:text-is('{section}'))").first  # fmt: skip
    headers, *rows = (
        holder.locator("table")
        .first.locator("tr")
        .evaluate_all(
            "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))"
        )
    )
    return {row[0]: dict(zip(headers, row, strict=True)) for row in rows}


def toy_report(folder, rows, **settings):
    pl.DataFrame(rows).write_parquet(folder / "T01.parquet")
    write_toy_bundle(folder / "toy.wvb", **settings)
    windvigil("backtest", "toy.wvb", "T01.parquet", "--report", "toy.html", cwd=folder)
    return folder / "toy.html"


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
    others = "^(Gen_Bear_Temp|Gear_.*Temp|Gen_Phase|HVTrafo|Hyd_Oil|Grd_.*Temp).*$"
    history.drop(others).write_parquet(data)
    shared = [data, "--events", edp / "failures.csv"]
    outputs = ["--out", folder / "t07.wvb", "--report", folder / "training.html"]
    windvigil("train", *shared, "--until", "2017-01-01", *outputs)
    return folder, shared


def test_a_training_report_shows_the_control_chart_and_folds_the_models_pictures(t07):
    folder, _ = t07
    with open_page(folder / "training.html") as page:
        assert verdicts(page)["T07"][0].startswith("Trained")
        assert pictures(page, ":visible")[0] == "Control chart: T07, generator bearing 2"
        assert set(kinds(pictures(page, ":visible"))) <= {"Control chart", "Close-up"}
        assert kinds(pictures(page))[-5:] == FOLDED_PICTURES
        text = page.inner_text("main")
        assert re.search("No monitor watches these temperatures: .*Gen_SlipRing_Temp_Avg", text)
        assert "2016-04-30" in text  # The logbook's entry within the training period.
        assert "2017-08-20" not in text


def test_a_fault_in_the_held_out_rows_shows_as_alarms_in_the_training_report(tmp_path):
    fault = BearingFault("SIM01", "gearbox_bearing", failure_day=30, days=6, rise_c=25)
    history = SimulatedFarm(1, 30, faults=[fault]).frame().drop(OTHER_PARTS)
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
        titles = pictures(page, ":visible")
        assert titles[0] == "Control chart: T07, generator bearing 2"
        assert re.match("Close-up: T07, .* the failure logged on 2017-08-2", titles[1])
        assert kinds(pictures(page))[-5:] == FOLDED_PICTURES
        text, [monitor] = page.text_content("main"), result["monitors"]
        sight = table(page, "What each monitor can see")["Generator bearing 2"]
        assert sight["Smallest fault"] == f"{monitor['smallest_fault']:.1f} °C"
        page.get_by_role("link", name="Generator bearing 2").first.click()
        assert page.inner_text(":target b").startswith("Control chart: T07")
        assert "overlaps the training period" in text
        assert f"{monitor['rmse']:.2f} °C" in text
        for alarm in alarms:
            assert alarm["time"][:16].replace("T", " ") in text


def test_a_hundred_turbines_each_get_a_verdict_the_worst_first_on_a_light_page(tmp_path):
    """The toy model's limit is ±3 °C, and six rows in a row beyond it raise an alarm."""
    awkward = "<b>$T_1^$ & 风机"
    hot = {awkward: range(140, 150), "T70": range(20, 30), "T71": range(20, 30)}
    names = [*(f"T{number:02}" for number in range(1, 100)), awkward]
    rows = [
        {"turbine": name}
        | toy_message(
            index,
            residual=8.0 if index in hot.get(name, ()) else 0.0,
            power=-5.0 if name == "T50" or (name == "T51" and index > 9) else 1000.0,
        )
        for name in names
        for index in range(150)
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

    assert (tmp_path / "fleet.html").stat().st_size < 2_500_000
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
        assert "scored only 10 rows" in shown["T51"][1]
        assert "<i>Bearing damaged" in page.text_content("main")
        assert shown["T01"][1] == "A fault below 3.0 °C (gearbox bearing) would not show."
        assert pictures(page, ":visible") == [f"Control chart: {awkward}, gearbox bearing"]
        assert not page.get_by_role("heading", name="T99").is_visible()
        page.get_by_role("link", name="T99").click()
        assert page.get_by_text("--turbine T99").is_visible()


def test_a_standing_alarm_is_followed_by_its_chart_and_the_consoles_advice(tmp_path):
    rows = [toy_message(index, residual=8.0 * (index > 180)) for index in range(200)]
    advice = BY_COMPONENT["gearbox"]
    with open_page(toy_report(tmp_path, rows)) as page:
        text = page.inner_text("main")
        in_order = ["Alarm standing", "Control chart", advice.warning, *advice.causes]
        in_order += [*advice.checks, "What each monitor can see", "Alarms in all", NOT_PROTECTION]
        places = [text.index(words) for words in in_order]
        assert places == sorted(places)
        assert advice.critical not in text


def test_heat_on_a_turbine_that_never_runs_is_an_alarm_and_not_just_unscored(tmp_path):
    rows = [toy_message(index, 60.0 * (index > 20), power=-5.0) for index in range(30)]
    chart = {"ceiling": {"rows": 3, "limit": 100}}
    with open_page(toy_report(tmp_path, rows, chart=chart)) as page:
        assert verdicts(page)["T01"][0] == "Alarm standing"
        [alarm] = table(page, "1 alarm").values()
        assert (alarm["Rule"], alarm["Measured"], alarm["Limit"]) == (
            "ceiling",
            "120.0 °C",
            "100.0 °C",
        )
        assert BY_COMPONENT["gearbox"].critical in page.inner_text("main")
        assert pictures(page, ":visible") == ["Control chart: T01, gearbox bearing"]


def test_a_drift_short_of_its_limit_is_on_watch_and_every_rule_shows_its_limit(tmp_path):
    rows = [toy_message(index, residual=1.6 * (index >= 100)) for index in range(200)]
    chart = {
        "drift": SLOW_CHART,
        "sustained": {"rows": 24, "limit": 2.5},
        "ceiling": {"rows": 3, "limit": 100},
        "rise": {"rows": 2, "limit": 20, "above": 70},
        "imbalance": {"rows": 18, "limit": 9},
        "trip_rows": 2,
    }
    with open_page(toy_report(tmp_path, rows, chart=chart)) as page:
        assert verdicts(page)["T01"][0] == "On watch"
        assert page.locator(".timeline .watch").count() == 1
        sight = table(page, "What each monitor can see")["Gearbox bearing"]
        assert (sight["At the end"], sight["Highest drift"]) == ("watch", "+1.6 °C")
        limits = table(page, "Rules and limits")["Gearbox bearing"]
        assert {name.lower() for name in limits} == {"monitor", *(rule.name for rule in HEAT_RULES)}
        assert limits == {
            "Monitor": "Gearbox bearing",
            "Drift": "+2.0 °C",
            "Sustained": "+2.5 °C × 24",
            "Consecutive": "±3.0 °C × 6",
            "Trip": "× 2",
            "Ceiling": "100.0 °C × 3",
            "Rise": "+20.0 °C/h × 2 above 70",
            "Imbalance": "+9.0 °C × 18",
        }


def test_a_model_that_learnt_nothing_qualifies_both_verdicts(tmp_path):
    history = SimulatedFarm(1, 60).frame().select(pl.from_epoch("time"), "turbine", "power")
    noise = np.random.default_rng(0).normal(50, 6, history.height)
    history.with_columns(generator_bearing_temp=noise).write_parquet(tmp_path / "farm.parquet")
    flags = ["--until", "2023-02-20", "--out", "farm.wvb", "--report", "training.html"]
    windvigil("train", "farm.parquet", *flags, cwd=tmp_path)
    flags = ["--from", "2023-02-20", "--report", "backtest.html"]
    windvigil("backtest", "farm.wvb", "farm.parquet", *flags, cwd=tmp_path)
    for name, expected in (("training", "Trained, but check"), ("backtest", "No alarm, but check")):
        with open_page(tmp_path / f"{name}.html") as page:
            verdict, why = verdicts(page)["SIM01"]
            assert verdict == expected
            assert re.search(r"Generator bearing sees little\. .*fits poorly.*Only a fault of", why)


def test_a_new_turbine_is_shown_to_run_on_its_sisters_model(tmp_path):
    history = SimulatedFarm(2, 330).frame().drop(OTHER_PARTS, "gearbox_bearing_temp")
    is_known = (pl.col("turbine") == "SIM01") | (pl.col("time") > pl.col("time").max() - 20 * 86400)
    history.filter(is_known).with_columns(pl.from_epoch("time")).write_parquet(
        tmp_path / "a.parquet"
    )
    windvigil("train", "a.parquet", "--out", "farm.wvb", "--report", "training.html", cwd=tmp_path)
    with open_page(tmp_path / "training.html") as page:
        shown = verdicts(page)
        assert shown["SIM02"][0] == "Trained, but check"
        assert "borrowed" in shown["SIM02"][1]
        assert "borrowed" not in shown["SIM01"][1]
        assert "Its model is borrowed from SIM01." in page.inner_text("main")
