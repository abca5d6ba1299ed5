"""Where turbines' names come from, and how their files are put together."""

import gc
import pickle
import tempfile

import polars as pl
import pytest
import xlsxwriter

from windvigil.errors import InputError
from windvigil_trainer.reading import ReadOptions, open_history
from windvigil_trainer.reading.tables.delimited import DelimitedTable

T0 = 1502582400


def rows(*powers, first=0):
    return "time,power\n" + "".join(f"{T0 + 600 * i},{p}\n" for i, p in enumerate(powers, first))


def powers(turbines):
    return {name: data.frame["power"].to_list() for name, data in turbines.items()}


FLEET = "turbine,time,power\n" + "".join(
    f"T{turbine},{T0 + 600 * i},{100 * turbine + i}\n" for i in range(2) for turbine in (1, 2, 3)
)
FLEET_POWERS = {"T1": [100, 101], "T2": [200, 201], "T3": [300, 301]}


@pytest.mark.parametrize(
    ("name", "turbine"),
    [
        ("T07.csv", "T07"),
        ("scada_V90_T07_2017-Q1.csv", "T07"),
        ("2017-08-13 WTG 12 (1).csv", "WTG 12"),
        ("R80711-2017-rebuilt.csv.gz", "R80711"),
        ("Kelmarsh_1_2016-01-03_-_2017-01-01.csv", "Kelmarsh_1"),
        ("north_august_2017.csv", "north"),
        ("T07/export.csv", "T07"),
        ("north/2017-08.csv", "north"),
        ("turbine=A 7/part-0.csv", "A 7"),
    ],
)
def test_turbine_is_named_after_its_file(write, name, turbine):
    history = open_history([write(rows(5), name)])
    assert history.turbines == [turbine]
    assert "--turbine" in history.notices[0]


def test_turbine_column_is_known_by_its_cells(write, load_all):
    assert powers(load_all(write(FLEET.replace("turbine", "Source")))) == FLEET_POWERS


def test_turbines_in_an_unknown_column_are_not_merged(write, load_all):
    lines = [f"{name},{T0 + 600 * i},{len(name)}\n" for name in ("Ada", "Berta") for i in range(20)]
    path = write("Who,time,power\n" + "".join(lines))
    with pytest.raises(InputError, match="several turbines"):
        load_all(path)
    assert powers(load_all(path, columns={"turbine": "Who"})) == {
        "Ada": [3] * 20,
        "Berta": [5] * 20,
    }


def test_preamble_names_the_turbine(write, load):
    text = "# Turbine type: MM92\n# Turbine: Kelmarsh 1\n" + rows(5)
    assert load(write(text, "T07.csv")).turbine == "Kelmarsh 1"


def test_map_can_say_where_the_file_name_holds_the_turbine(write, load):
    columns = {"turbine_in_file_name": r"unit(\d+)"}
    assert load(write(rows(5), "T1-unit0042.csv"), columns=columns).turbine == "0042"


def test_turbine_flag_names_files_that_name_none(write, load_all):
    files = write(rows(5), "a.csv"), write(rows(6, first=1), "b.csv")
    assert powers(load_all(*files, turbines=("North",))) == {"North": [5, 6]}


def test_turbine_flag_never_merges_files_of_different_turbines(write, load_all):
    files = write(rows(5), "T01.csv"), write(rows(6), "T02.csv")
    assert powers(load_all(*files, turbines=("T02",))) == {"T02": [6]}
    with pytest.raises(InputError, match="--turbine T03: the files hold only T01, T02"):
        load_all(*files, turbines=("T03",))


@pytest.mark.parametrize(
    "header",
    [
        "time,T1_power,T2_power,T1_wind_speed,T2_wind_speed",
        "time,Power T1,Power T2,Wind speed T1,Wind speed T2",
        "time,T1.Power (kW),T2.Power (kW),T1.WindSpeed (m/s),T2.WindSpeed (m/s)",
        ",T1,T2,T1,T2\ntime,power,power,wind_speed,wind_speed",
        "PCTimeStamp,T1_Grid Production Power Avg. (1),T2_Grid Production Power Avg. (2),"
        "T1_Ambient WindSpeed Avg. (3),T2_Ambient WindSpeed Avg. (4)",
    ],
)
def test_a_column_for_each_turbine_and_signal(write, load_all, header):
    turbines = load_all(write(f"{header}\n{T0},100,200,5,6\n"))
    assert {name: data.frame.rows() for name, data in turbines.items()} == {
        "T1": [(T0, 100, 5)],
        "T2": [(T0, 200, 6)],
    }


def test_placeholder_finds_turbines_whose_names_have_no_number(write, load_all):
    path = write(f"time,kW@north,kW@south\n{T0},100,200\n")
    turbines = load_all(path, columns={"signals": {"power": "kW@{turbine}"}})
    assert powers(turbines) == {"north": [100], "south": [200]}


def test_a_sheet_for_each_turbine(tmp_path, load_all):
    with xlsxwriter.Workbook(tmp_path / "farm.xlsx") as book:
        for name, power in [("WTG01", 100), ("WTG02", 200)]:
            sheet = book.add_worksheet(name)
            sheet.write_row(0, 0, ["time", "power"])
            sheet.write_row(1, 0, [T0, power])
    assert powers(load_all(tmp_path / "farm.xlsx")) == {"WTG01": [100], "WTG02": [200]}


def test_overlapping_files_give_one_series_in_either_order(write, load):
    files = write(rows(1, 2, 3), "T01_a.csv"), write(rows(2, 30, 4, first=1), "T01_b.csv")
    for data in load(*files), load(*reversed(files), files[0]):
        assert data.frame["power"].to_list() == [1, 2, 3, 4]
        assert (data.repeats, data.conflicts) == (2, 1)
        assert "2017-08-13T00:20:00Z" in data.notices[0]


def test_files_of_different_signals_are_joined(write, load):
    other = write(rows(7, first=1).replace("power", "wind_speed"), "T01_wind.csv")
    assert load(write(rows(1, 2)), other).frame.rows() == [(T0, 1, None), (T0 + 600, 2, 7)]


def test_load_takes_a_period_and_the_signals_that_exist(write):
    text = f"time,power,wind_speed,Oil Pressure\n{T0},1,2,3\n{T0 + 600},4,5,6\n{T0 + 1200},7,8,9\n"
    source = open_history([write(text)]).source("T01")
    data = source.load(["power", "rotor_speed", "oil_pressure"], T0 + 600, T0 + 1200)
    assert data.rows() == [(T0 + 600, {"power": 4, "oil_pressure": 6})]
    assert source.load(unmapped=True).signals == ["power", "wind_speed", "Oil Pressure"]
    assert source.load([], start=T0 + 9000).rows() == []


@pytest.mark.parametrize("shape", ["long", "wide"])
def test_large_fleet_is_dealt_out_whole(write, load_all, monkeypatch, shape):
    monkeypatch.setattr("windvigil_trainer.reading.tables.delimited.BATCH_CHARACTERS", 200)
    expected = {f"T{n:02}": [100 * n + i for i in range(3)] for n in range(35)}
    if shape == "long":
        lines = ["turbine,time,power"]
        lines += [f"{t},{T0 + 600 * i},{p[i]}" for i in range(3) for t, p in expected.items()]
    else:
        lines = [",".join(["time", *(f"{turbine}_power" for turbine in expected)])]
        for i in range(3):
            lines.append(",".join(map(str, [T0 + 600 * i, *(p[i] for p in expected.values())])))
    assert powers(load_all(write("\n".join(lines)))) == expected


def test_fleet_in_one_parquet_file(tmp_path, load_all):
    pl.read_csv(FLEET.encode()).write_parquet(tmp_path / "fleet.parquet")
    assert powers(load_all(tmp_path / "fleet.parquet")) == FLEET_POWERS


def test_fleet_file_is_not_read_again_for_each_turbine(write, monkeypatch):
    history = open_history([write(FLEET)])
    monkeypatch.setattr(DelimitedTable, "batches", None)
    assert powers({name: history.source(name).load() for name in history.turbines}) == FLEET_POWERS


def test_source_sent_elsewhere_loads_without_the_temporary_files(write, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    history = open_history([write(FLEET)])
    sent = pickle.loads(pickle.dumps(history.source("T2")))
    assert list(scratch.iterdir())
    del history
    gc.collect()
    assert not list(scratch.iterdir())
    assert sent.load().frame["power"].to_list() == [200, 201]


def test_fingerprint_follows_the_turbines_own_files_and_the_options(write, tmp_path):
    def fingerprint(**options):
        return open_history([tmp_path], ReadOptions(**options)).source("T01").fingerprint()

    write(rows(1))
    first = fingerprint()
    write(rows(2), "T02.csv")
    assert fingerprint() == first
    assert fingerprint(timezone="+01:00") != first
    write(rows(1, 2))
    assert fingerprint() != first
