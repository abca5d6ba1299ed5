"""`train` and `backtest` as a user runs them, on simulated turbines."""

import zipfile
from types import SimpleNamespace

import polars as pl
import pytest

from support.command_line import windvigil, windvigil_json
from support.inputs.risk_data import toy_risk
from support.inputs.small_fleet import FARM, write_fleet, write_recipe
from support.inputs.toy_bundle import toy_spec
from windvigil.bundle.archive import Bundle
from windvigil.bundle.writer import BundleWriter, PartStore
from windvigil.errors import InputError
from windvigil.times import format_time
from windvigil_trainer.cli.common_options import refuse_overwriting

SPLIT = format_time(FARM.time_at(20))
ROWS_A_DAY = 144
# Spares each command the import of XGBoost. Without sisters, limits follow one turbine alone.
LINEAR = 'model.learner = "linear"\nsisters = []\n'
GERMAN_MAP = """
[columns]
time = "Zeit"
turbine = "Anlage"
timezone = "+01:00"

[columns.signals]
power = { column = "P", unit = "MW" }
wind_speed = "V"
gearbox_oil_temp = "Öl"
gearbox_bearing_temp = "Lager"
"""


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    """Bundles for SIM01 and SIM02, and for SIM02 and SIM03, by one recipe."""
    folder = tmp_path_factory.mktemp("farm")
    data, recipe = write_fleet(folder / "data", FARM.names[:3]), write_recipe(folder, LINEAR)
    new, old = folder / "new.wvb", folder / "old.wvb"
    train = ["train", data, "--recipe", recipe, "--until", SPLIT, "--turbine", "SIM02"]
    trained = windvigil_json(*train, "--turbine", "SIM01", "--out", new)
    windvigil(*train, "--turbine", "SIM03", "--out", old)
    return SimpleNamespace(data=data, new=new, old=old, trained=trained)


def write_export(path, **headers):
    """SIM01 with power in MW and local time at +01:00, under other headers."""
    frame = FARM.frame("SIM01").with_columns(
        pl.from_epoch(pl.col("time") + 3600).dt.to_string("%Y-%m-%d %H:%M"), pl.col("power") / 1000
    )
    frame.select(*headers).rename(headers).write_csv(path)
    return path


def producing_rows(first_day, last_day):
    days = FARM.frame("SIM01")[first_day * ROWS_A_DAY : last_day * ROWS_A_DAY]
    return int((days["power"] > 20).sum())


def test_train_reports_each_turbine_and_reads_only_its_period(farm):
    turbines = farm.trained["turbines"]

    assert [(t["turbine"], t["rows"]) for t in turbines] == [("SIM01", 2880), ("SIM02", 2880)]
    assert farm.trained["failed"] == {}
    with Bundle.open(farm.new) as bundle:
        assert bundle.id == farm.trained["bundle"]
        assert bundle.spec("SIM01").monitors[0].training.last < SPLIT


def test_add_to_replaces_monitors_and_keeps_the_risk_model_and_blades(farm, frame, tmp_path):
    out, parts = tmp_path / "farm.wvb", PartStore()
    with Bundle.open(frame / "T01.wvb") as blades, BundleWriter(out, "toy") as writer:
        parts.copy_from(blades, blades.spec("T01").parts())
        others = {"risk": toy_risk(parts), "blades": blades.spec("T01").blades}
        writer.add_turbine(toy_spec(parts, "SIM01").model_copy(update=others), parts)
        writer.finish()
    flags = ["--recipe", write_recipe(tmp_path, LINEAR), "--until", SPLIT, "--turbine", "SIM01"]
    windvigil("train", farm.data, *flags, "--add-to", out, "--out", out)
    with Bundle.open(out) as bundle, Bundle.open(farm.new) as fresh:
        bundle.check_hashes()
        spec = bundle.spec("SIM01")
        assert spec.monitors == fresh.spec("SIM01").monitors
        assert {"risk": spec.risk, "blades": spec.blades} == others
        for name in set(spec.parts()) - set(fresh.spec("SIM01").parts()):
            assert bundle.part(name) == parts.contents[name]


def test_against_totals_only_the_turbines_that_both_bundles_hold(farm):
    backtest = ["backtest", farm.new, farm.data, "--from", SPLIT]

    alone = windvigil_json(*backtest, "--jobs", 2)
    both = windvigil_json(*backtest, "--against", farm.old)

    assert alone["score"]["turbine_years"] == pytest.approx(2 * 4 / 365.25, rel=0.01)
    assert both["score"]["turbine_years"] == pytest.approx(4 / 365.25, rel=0.01)
    # The two have the same model of SIM02, so a fair comparison finds no difference.
    assert both["score"] == both["against"]["score"]
    assert (
        both["monitors"]
        == both["against"]["monitors"]
        == [m for m in alone["monitors"] if m["turbine"] == "SIM02"]
    )
    line, *_ = both["against"]["comparison"]
    assert (line["turbine"], line["new_rmse"]) == ("SIM02", line["old_rmse"])


def test_against_a_bundle_of_other_turbines_is_refused(farm):
    only_first = farm.data / "SIM01.csv"

    refused = windvigil("backtest", farm.new, only_first, "--against", farm.old, status=2)

    assert "old.wvb was trained for SIM02, SIM03" in refused.stderr


def test_backtest_needs_no_columns_flag_after_training_with_one(tmp_path):
    export = write_export(
        tmp_path / "export.csv",
        turbine="Anlage",
        time="Zeit",
        power="P",
        wind_speed="V",
        gearbox_oil_temp="Öl",
        gearbox_bearing_temp="Lager",
    )
    columns, out = tmp_path / "columns.toml", tmp_path / "farm.wvb"
    columns.write_text(GERMAN_MAP, encoding="utf-8")
    recipe = write_recipe(tmp_path, LINEAR)
    windvigil("train", export, "--columns", columns, "--recipe", recipe, "--out", out)
    columns.unlink()
    log = tmp_path / "log.csv"
    log.write_text("Anlage,component,time\nSIM01,gearbox,2023-01-23 12:00\n")

    from_export = windvigil_json("backtest", out, export, "--from", SPLIT, "--events", log)
    canonical = FARM.write(tmp_path / "SIM01.csv", "SIM01")
    from_canonical = windvigil_json("backtest", out, canonical, "--from", SPLIT)

    ours, reference = from_export["monitors"][0], from_canonical["monitors"][0]
    assert ours["rows_scored"] == reference["rows_scored"] > producing_rows(20, 24) / 2
    assert ours["rmse"] == pytest.approx(reference["rmse"], abs=0.01)
    assert from_export["score"]["failures"][0]["time"] == "2023-01-23T11:00:00Z"


def test_recipe_that_inspect_wrote_trains_on_that_export(tmp_path):
    export = write_export(
        tmp_path / "export.csv",
        turbine="Turbine",
        time="Timestamp",
        power="Active power (MW)",
        wind_speed="Wind speed (m/s)",
        gearbox_bearing_temp="Gearbox bearing temperature (°C)",
    )
    written, out = tmp_path / "farm.toml", tmp_path / "farm.wvb"
    windvigil("inspect", export, "--write-recipe", written)

    (turbine,) = windvigil_json("train", export, "--recipe", written, "--out", out)["turbines"]

    (monitor,) = turbine["monitors"]
    assert monitor["monitor"] == "gearbox_bearing"
    assert monitor["rows"] > producing_rows(0, 24) / 2  # Taken as kW, no row would produce.
    with Bundle.open(out) as bundle:
        assert bundle.spec("SIM01").aliases["Active power (MW)"].scale == 1000


def test_logs_keep_stops_and_failures_out_of_their_own_turbines_training(farm, tmp_path):
    def day(number):
        return format_time(FARM.time_at(number))

    stops, events = tmp_path / "stops.csv", tmp_path / "events.csv"
    stops.write_text(f"turbine,start,end,reason\nsim01,{day(0)},{day(5)},service\n")
    events.write_text(f"turbine,component,time,remark\nSIM02,gearbox,{day(4)},Bearing damaged\n")
    recipe = write_recipe(tmp_path, LINEAR + "cleaning.days_after_failure = 6\n")
    flags = ["--recipe", recipe, "--status-log", stops, "--events", events, "--until", SPLIT]
    out = tmp_path / "farm.wvb"

    windvigil("train", farm.data, *flags, "--out", out)

    with Bundle.open(out) as bundle:
        first = [bundle.spec(name).monitors[0].training.first for name in bundle.turbines]
    assert day(5) < first[0] < day(10) <= first[1]
    assert first[2] < day(5)


def test_backtest_shows_a_logged_failure_that_gave_no_warning_as_missed(farm, tmp_path):
    events = tmp_path / "events.csv"
    failed = format_time(FARM.time_at(23))
    events.write_text(
        f"turbine,component,time,remark\nSIM01,gearbox,{failed},Out of the blue\n"
        f"SIM 1,gearbox,{failed},\nSIM01,Azimut,{failed},\n"
    )
    backtest = ["backtest", farm.new, farm.data / "SIM01.csv", "--from", SPLIT]

    shown = windvigil(*backtest, "--events", events)

    assert "Out of the blue" in shown.stdout
    assert "0 of 1" in shown.stdout
    assert "entries on SIM 1 have no effect" in shown.stderr
    assert "entries on azimut have no effect" in shown.stderr


def test_out_cannot_replace_a_file_in_a_folder_of_data(farm):
    target = farm.data / "SIM02.csv"
    before = target.stat()

    refused = windvigil("train", farm.data, "--out", target, status=2)

    assert "not a bundle" in refused.stderr
    assert target.stat().st_mtime_ns == before.st_mtime_ns


@pytest.mark.parametrize("flag", ["out", "report"])
@pytest.mark.parametrize("name", ["input.csv", "link", "other.csv", "export.zip", "folder"])
def test_outputs_never_replace_data_named_or_not(tmp_path, flag, name):
    (tmp_path / "input.csv").touch()
    (tmp_path / "link").symlink_to("input.csv")
    (tmp_path / "other.csv").write_text("time,power\n")
    with zipfile.ZipFile(tmp_path / "export.zip", "w") as archive:
        archive.writestr("manifest.json", "{}")
        archive.writestr("T01.csv", "time,power\n")
    (tmp_path / "folder").mkdir()

    with pytest.raises(InputError, match=f"--{flag} .*{name} is"):
        refuse_overwriting([tmp_path / "input.csv"], **{flag: tmp_path / name})


def test_bundle_and_report_of_any_name_are_replaced_only_by_their_own_kind(farm, tmp_path):
    bundle, page = tmp_path / "model", tmp_path / "page"
    bundle.write_bytes(farm.new.read_bytes())
    page.write_text("<!DOCTYPE html>")

    refuse_overwriting([], out=bundle, report=page)
    with pytest.raises(InputError, match="not an HTML page"):
        refuse_overwriting([], report=bundle)
    with pytest.raises(InputError, match="not a bundle"):
        refuse_overwriting([], out=page)
