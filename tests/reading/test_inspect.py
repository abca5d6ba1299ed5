import csv
import json
import math
import statistics
import tomllib

import pytest

from support.command_line import windvigil, windvigil_json
from support.inputs.toy_bundle import write_toy_bundle
from windvigil.errors import InputError
from windvigil_trainer.reading import ReadOptions, load_column_map
from windvigil_trainer.reading.describing.data_files import describe_files

T0 = 1502582400


def test_json_describes_a_real_export(real_data):
    path = real_data / "formats/edp-signals.csv"
    with path.open() as text:
        power = [float(record["Grd_Prod_Pwr_Avg"]) for record in csv.DictReader(text)]
    (turbine,) = windvigil_json("inspect", path)["turbines"]
    assert (turbine["turbine"], turbine["rows"]) == ("T07", 432)
    assert (turbine["first"], turbine["last"]) == ("2017-08-10T00:00:00Z", "2017-08-12T23:50:00Z")
    assert turbine["signals"]["power"]["count"] == 432
    assert turbine["signals"]["power"]["mean"] == pytest.approx(statistics.mean(power))


def test_good_turbines_are_shown_and_the_bad_one_named(write):
    files = write(f"time,power\n{T0},500\n"), write("", "T02.csv")
    finished = windvigil("inspect", *files, status=2)
    assert "2017-08-13T00:00:00Z" in finished.stdout
    assert "T02 failed" in finished.stderr


def test_logs_are_shown_as_they_are_understood(write):
    log = write("turbine,component,time,remark\nT1,GEARBOX,2017-01-01T00:00Z,Gearbox replaced\n")
    stops = write("start,end,reason\n2017-01-01T00:00Z,2017-01-01T03:00Z,Icing\n", "T02.csv")
    lines = [line.split() for line in windvigil("inspect", log, stops).stdout.splitlines()]
    assert ["T1", "gearbox", "2017-01-01T00:00:00Z", "yes", "yes", "Gearbox", "replaced"] in lines
    assert lines[-1][-3:] == ["3.0", "h", "Icing"]


def test_coverage_gaps_repeats_and_frozen_sensors(write):
    lines = [
        f"{T0 + 600 * i},{900 + i},{50.25 if 100 <= i < 160 else 50 + math.sin(i):.2f},{i // 150}\n"
        for i in [*range(10), 9, *range(22, 200)]
    ]
    path = write("time,power,gearbox_oil_temp,ambient_temp\n" + "".join(lines))
    (turbine,) = describe_files([path], ReadOptions())["turbines"]
    assert (turbine["coverage"], turbine["gaps"], turbine["repeats"]) == (188 / 200, 1, 1)
    assert turbine["longest_gaps"] == [
        {"from": "2017-08-13T01:40:00Z", "until": "2017-08-13T03:40:00Z", "hours": 2}
    ]
    # The ambient reading is flat for longer, but it is in whole degrees.
    (spell,) = turbine["frozen"]
    assert (spell["signal"], spell["value"], spell["hours"]) == ("gearbox_oil_temp", 50.25, 10)


def test_parked_turbine_has_no_frozen_sensors(write):
    lines = "".join(f"{T0 + 600 * i},0,0,20.5\n" for i in range(600))
    path = write("time,power,rotor_speed,nacelle_temp\n" + lines)
    assert describe_files([path], ReadOptions())["turbines"][0]["frozen"] == []


UNKNOWN_EXPORTS = {
    "english": {
        "ReactivePower": None,
        "ActivePower_Max": None,
        "ActivePower_Avg": "power",
        "WindDirection": None,
        "AvgWindSpeed_10min": "wind_speed",
        "GenBrgNDE_Tmp": "generator_bearing_2_temp",
        "GenBrgDE_Tmp": "generator_bearing_temp",
        "GbxOilPressure": None,
        "GbxOilTemp": "gearbox_oil_temp",
        "GearboxIMSBearingTemp": "gearbox_bearing_2_temp",
        "GearboxHSSBearingTemp": "gearbox_bearing_temp",
        "GeneratorWinding2Temperature": "stator_temp_2",
        "GeneratorWinding1Temperature": "stator_temp_1",
        "RotorRPM": "rotor_speed",
        "Gen RPM": "generator_speed",
        "Nacelle outside temp": "ambient_temp",
        'Nac. "temp"': "nacelle_temp",
    },
    "german": {
        "Blindleistung": None,
        "Wirkleistung [kW]": "power",
        "Windgeschwindigkeit [m/s]": "wind_speed",
        "Rotordrehzahl": "rotor_speed",
        "Getriebeöltemperatur [°C]": "gearbox_oil_temp",
        "Getriebelager [°C]": "gearbox_bearing_temp",
        "Außentemperatur": "ambient_temp",
    },
    "chinese": {
        "无功功率": None,
        "有功功率(kW)": "power",
        "风速(m/s)": "wind_speed",
        "发电机转速": "generator_speed",
        "发电机非驱动端轴承温度(℃)": "generator_bearing_2_temp",
        "发电机驱动端轴承温度(℃)": "generator_bearing_temp",
        "齿轮箱油温": "gearbox_oil_temp",
    },
}


@pytest.mark.parametrize("language", UNKNOWN_EXPORTS)
@pytest.mark.parametrize("turbines", [[""], ["WT01_", "WT02_"]])
def test_suggested_recipe_reads_the_unknown_export(write, load_all, tmp_path, language, turbines):
    meanings = UNKNOWN_EXPORTS[language]
    headers = [turbine + header for turbine in turbines for header in meanings]
    values = [*range(len(meanings))] * len(turbines)
    path = write(f"Stamp;{';'.join(headers)}\n2017-08-13 00:00Z;{';'.join(map(str, values))}\n")
    description = describe_files([path], ReadOptions(), tmp_path / "mine.toml")
    assert description["column_maps"] == ["suggested"]
    json.dumps(description, allow_nan=False)
    loaded = load_all(path, columns=load_column_map(str(tmp_path / "mine.toml")))
    expected = {signal: i for i, signal in enumerate(meanings.values()) if signal}
    assert [data.rows() for data in loaded.values()] == [[(T0, expected)]] * len(turbines)


def test_written_recipe_keeps_flags_and_units_and_never_overwrites(write, tmp_path):
    path = write(
        "Datum;P aktiv;Gondeltemp\n03/04/2017 00:00;900000;300\n03/04/2017 00:10;8e5;301\n"
    )
    recipe = tmp_path / "mine.toml"
    arguments = path, "--date-order", "day-first", "--timezone", "+01:00", "--write-recipe", recipe
    windvigil("inspect", *arguments)
    assert tomllib.loads(recipe.read_text()) == {
        "extends": "default",
        "columns": {
            "time": "Datum",
            "timezone": "+01:00",
            "date_order": "day-first",
            "signals": {
                "power": {"column": "P aktiv", "unit": "W"},
                "nacelle_temp": {"column": "Gondeltemp", "unit": "K"},
            },
        },
    }
    assert "exists" in windvigil("inspect", *arguments, status=2).stderr


def test_export_without_telling_headers_gets_a_map_to_fill_in(write, load, tmp_path):
    path, recipe = write(f"time,A1,A2\n{T0},500,7\n"), tmp_path / "mine.toml"
    with pytest.raises(InputError, match="map to fill in"):
        describe_files([path], ReadOptions())
    assert describe_files([path], ReadOptions(), recipe)["unused_columns"] == ["A1", "A2"]
    recipe.write_text(recipe.read_text().replace('# power = ""', 'power = "A1"'))
    assert load(path, columns=load_column_map(str(recipe))).rows() == [(T0, {"power": 500})]


def test_base_install_describes_a_bundle_and_names_the_extra_for_data(
    base_install, write, tmp_path
):
    bundle_id = write_toy_bundle(tmp_path / "farm.wvb")
    described = base_install.windvigil("inspect", tmp_path / "farm.wvb", "--json")
    assert json.loads(described.stdout)["id"] == bundle_id
    refused = base_install.windvigil("inspect", write(f"time,power\n{T0},500\n"), status=2)
    assert "windvigil[train]" in refused.stderr


def test_real_headers_are_shown_and_each_notice_is_said_once(write, tmp_path):
    for n in range(1, 26):
        rows = "".join(f"2017-08-13 00:{i}0,{'oops' if i <= n % 3 else 9}\n" for i in range(6))
        write(f"time,Ambient temp.\n{rows}", f"T{n:02}.csv")
        write("start,end\n2017-01-01T00:00Z,2017-01-01T03:00Z\n", f"stops_T{n:02}.csv")
    finished = windvigil("inspect", tmp_path)
    assert "Ambient temp." in finished.stdout
    for words in ("read as UTC", "is not a number", "is a status log", "no turbine is named"):
        assert finished.stderr.count(words) == 1
