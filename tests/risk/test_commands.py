import polars as pl
import pytest

from support.inputs.risk_data import precursor_frame
from support.inputs.toy_bundle import write_toy_bundle
from windvigil.bundle.archive import Bundle
from windvigil.errors import InputError

QUICK = ("--epochs", 1)


@pytest.fixture
def data(tmp_path):
    precursor_frame(days=30).write_csv(tmp_path / "farm.csv")
    return tmp_path / "farm.csv"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "risk.wvb"


def rewrite(path, change):
    change(pl.read_csv(path)).write_csv(path)


def test_a_week_in_cares_format_trains_and_says_that_it_proves_nothing(risk, real_data, out):
    week = real_data / "formats" / "care-farm-a-signals.csv"
    trained = risk("train", week, "--out", out)
    assert trained["risk"]["labels"]["source"] == "status"
    assert trained["left_out"]["id"] == "a counter"
    assert "too short" in trained["verdict"]
    result = risk("evaluate", out, week)
    assert result["overlaps_training"]
    assert not result["beats_persistence"]
    steps = pl.read_csv(week, try_parse_dates=True).group_by_dynamic("time_stamp", every="3h")
    # The last step is unfinished.
    abnormal = steps.agg(pl.col("status_type_id").max() == 5)["status_type_id"].to_numpy()[:-1]
    assert (result["steps"], result["abnormal_steps"]) == (39, abnormal[16:].sum())
    assert result["persistence"]["accuracy"] == (abnormal[16:] == abnormal[15:-1]).mean()


def test_rows_after_until_do_not_change_the_bundle_and_the_seed_does(risk, data, out):
    def bundle_id(*flags):
        return risk("train", data, "--out", out, "--until", "2023-01-25", *QUICK, *flags)["bundle"]

    first = bundle_id()
    late = pl.col("time") >= "2023-01-25"
    rewrite(
        data, lambda f: f.with_columns(pl.when(~late).then(c).otherwise(99) for c in f.columns[2:])
    )
    assert bundle_id() == first != bundle_id("--seed", 1)


def test_step_window_horizon_and_pca_travel_in_the_bundle(risk, data, out):
    flags = ["--step", "1h", "--window", 1, "--horizon", 2, "--components", 2, "--sensors-only"]
    risk("train", data, "--out", out, "--until", "2023-01-25", "--ignore", "noise", *flags, *QUICK)
    result = risk("evaluate", out, data)
    assert result["risk"]["features"] == ["component 1", "component 2"]
    assert result["risk"]["sensors"] == ["Pump Vibration", "load", "load_copy"]
    assert (result["first"], result["steps"]) == ("2023-01-25T02:00:00Z", 6 * 24 - 2)


def test_own_codes_a_status_log_and_the_rule_give_the_labels_of_the_column(risk, data, out):
    def abnormal_steps(*flags, evaluate=()):
        risk("train", data, "--out", out, *flags, *QUICK)
        result = risk("evaluate", out, data, *evaluate)
        return result["risk"]["labels"]["source"], result["abnormal_steps"]

    frame = pl.read_csv(data)
    expected = (frame["status"].to_numpy().reshape(-1, 18) == 4).any(axis=1)[16:].sum()
    assert abnormal_steps() == ("status", expected)

    frame.with_columns(pl.col("status") + 100).write_csv(data)
    assert abnormal_steps("--normal-status", "100,102") == ("status", expected)

    stopped = pl.col("status") == 4
    power = pl.when(stopped).then(-3.0).otherwise(20 * pl.col("load"))
    frame.with_columns(power=power, wind_speed=8 + pl.col("noise") / 5).drop("status").write_csv(
        data
    )
    assert abnormal_steps() == ("no-power", expected)

    log = data.with_name("stops.csv")
    stops = frame.with_columns(end=pl.col("time").shift(-1)).filter(stopped | (pl.col("row") == 0))
    stops.select("turbine", start="time", end="end", reason=pl.lit("Trip")).write_csv(log)
    assert abnormal_steps("--status-log", log, evaluate=["--status-log", log]) == ("log", expected)
    with pytest.raises(InputError, match="Give --status-log"):
        risk("evaluate", out, data)


def test_status_log_is_matched_to_turbines_as_in_training(risk, data, out):
    frame = pl.read_csv(data).with_columns(turbine=pl.lit("T01"))
    frame.drop("status").rename({"load": "power"}).write_csv(data)
    expected = (frame["status"].to_numpy().reshape(-1, 18) == 4).any(axis=1)[16:].sum()
    rows = frame.select("status", Nr=1, Ab="time", Bis=pl.col("time").shift(-1)).drop_nulls()
    # Only the other turbine's stop shows that the log covers the whole month.
    other = rows.select(Nr=2, Ab=pl.col("Ab").min(), Bis=pl.col("Bis").max())
    log, columns = data.with_name("stops.csv"), data.with_name("columns.toml")
    pl.concat([rows.filter(status=4).drop("status"), other]).write_csv(log)
    columns.write_text('[columns.status_log]\nturbine = "Nr"\nstart = "Ab"\n')
    trained = risk("train", data, "--out", out, "--status-log", log, "--columns", columns, *QUICK)
    assert "Took 1 for T01" in trained["stderr"]
    assert risk("evaluate", out, data, "--status-log", log)["abnormal_steps"] == expected


def test_risk_model_is_added_beside_a_bundles_monitors_in_place(risk, data, out):
    write_toy_bundle(out, turbines=("A", "B"))
    with Bundle.open(out) as bundle:
        before = {turbine: bundle.spec(turbine) for turbine in bundle.turbines}
    with pytest.raises(InputError, match=r"would be lost\. To keep them, pass --add-to"):
        risk("train", data, "--out", out, *QUICK)
    with pytest.raises(InputError, match="has no risk model"):
        risk("evaluate", out, data)
    risk("train", data, "--out", out, "--add-to", out, *QUICK)
    with Bundle.open(out) as bundle:
        bundle.check_hashes()
        assert bundle.spec("B") == before["B"]
        assert bundle.spec("A").monitors == before["A"].monitors
        assert {"Pump Vibration", "gearbox_oil_temp"} <= set(bundle.spec("A").signals())


def test_turbine_without_the_farms_sensors_is_left_out_by_name(risk, data, out):
    other = data.with_name("other.csv")
    precursor_frame("B", days=10).select("time", "turbine", "status", other="load").write_csv(other)
    trained = risk("train", data, other, "--out", out, *QUICK)
    assert trained["turbines"] == ["A"]
    assert "B is left out" in trained["stderr"]
    with pytest.raises(InputError, match="forecasts A, and the files hold B"):
        risk("evaluate", out, other)
    with pytest.raises(InputError, match="no forecast to check"):
        risk("evaluate", out, data, "--from", "2023-01-30")


@pytest.mark.parametrize(
    ("change", "flags", "advice"),
    [
        (lambda f: f.with_columns(status=0), [], "are normal, so there is nothing to learn"),
        (lambda f: f.with_columns(status=4), [], "are abnormal, so there is nothing to learn"),
        (lambda f: f.with_columns(pl.col("status") + 100), [], "--normal-status"),
        (lambda f: f.rename({"status": "power"}), [], "Nothing in the files says when"),
        (
            lambda f: f.rename({"status": "power"}),
            ["--labels", "status"],
            "no numeric status column",
        ),
        (lambda f: f.select("time", "turbine", "status"), [], "no sensor column"),
        (lambda f: f.select("time", "turbine", "status", "firmware"), [], "firmware: constant"),
        (lambda f: f.head(300), [], "shorter --step"),
        (lambda f: f.head(20), [], "more history"),
        (None, ["--until", "2020-01-01"], "--until"),
        (None, ["--step", "25min"], "10-minute rows"),
        (None, ["--threshold", "nan"], "--threshold nan is out of range"),
        (None, ["--normal-status", "ok"], "not a list of numbers"),
        (None, ["--labels", "log"], "--status-log FILE"),
        (None, ["--ignore", "nosie"], "no such column"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(risk, data, out, change, flags, advice):
    if change:
        rewrite(data, change)
    with pytest.raises(InputError, match=advice):
        risk("train", data, "--out", out, *flags)
    assert list(out.parent.iterdir()) == [data]


def test_input_is_never_overwritten(risk, data, out):
    with pytest.raises(InputError, match=r"--out .* named elsewhere"):
        risk("train", data, "--out", data)
    with pytest.raises(InputError, match=r"--report .* named elsewhere"):
        risk("train", data, "--out", out, "--report", out)


def test_bundle_remembers_a_custom_exports_columns(risk, data, out):
    rewrite(data, lambda f: f.rename({"time": "Wann", "turbine": "Wo", "status": "Zustand"}))
    columns = data.with_name("columns.toml")
    columns.write_text('[columns]\ntime = "Wann"\nturbine = "Wo"\nsignals.status = "Zustand"\n')
    risk("train", data, "--out", out, "--columns", columns, "--until", "2023-01-20", *QUICK)
    assert risk("evaluate", out, data)["steps"] == 11 * 8 - 16
    with Bundle.open(out) as bundle:
        assert bundle.spec("A").aliases["Zustand"].signal == "status"
