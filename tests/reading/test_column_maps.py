import csv
from datetime import datetime

import pytest

from windvigil.errors import InputError
from windvigil_trainer.reading import ColumnMap, ReadOptions, load_column_map, open_history

T0 = 1502582400

# Laid out as Greenbyte exports it, with invented values.
GREENBYTE = """\
# This file was exported by Greenbyte at 2022-01-27 22:17:22.
#
# Turbine: Hilltop 2
# Turbine type: Senvion MM92
# Time zone: UTC
#
# Date and time,Wind speed (m/s),"Wind speed, Maximum (m/s)",Reactive power (kvar),Power (kW),\
Generator bearing front temperature (°C),Nacelle ambient temperature (°C),Nacelle temperature (°C)
2017-08-13 00:00:00,8.5,12,30,1200,45.5,12,NaN
"""


@pytest.mark.parametrize(
    ("file", "turbine", "time", "columns"),
    [
        (
            "edp-signals.csv",
            "T07",
            "Timestamp",
            {"power": "Grd_Prod_Pwr_Avg", "generator_bearing_2_temp": "Gen_Bear2_Temp_Avg"},
        ),
        (
            "la-haute-borne-signals.csv",
            "R80721",
            "Date_time",
            {"power": "P_avg", "generator_speed": "Ds_avg", "gearbox_bearing_temp": "Gb1t_avg"},
        ),
        (
            "care-farm-a-signals.csv",
            "0",
            "time_stamp",
            {"status": "status_type_id", "gearbox_bearing_temp": "sensor_11_avg"},
        ),
    ],
)
def test_real_export_is_recognised(real_data, load, file, turbine, time, columns):
    with (real_data / "formats" / file).open() as text:
        records = list(csv.DictReader(text))
    data = load(real_data / "formats" / file)
    assert data.turbine == turbine
    stamps = [record[time] + ("" if "+" in record[time] else "Z") for record in records]
    assert data.frame["time"].to_list() == [datetime.fromisoformat(s).timestamp() for s in stamps]
    for signal, column in columns.items():
        assert data.frame[signal].to_list() == [float(record[column]) for record in records]
        assert data.aliases[column].signal == signal


def test_care_power_comes_out_at_the_rating_of_its_turbines(real_data, load):
    power = load(real_data / "formats/care-farm-a-signals.csv").frame["power"]
    assert power.max() == pytest.approx(2000)


def test_other_care_farms_are_not_read_with_farm_as_sensor_numbers(write, load):
    path = write(f"time_stamp;asset_id;sensor_0_avg;sensor_11_avg;power_58_avg\n{T0};3;1;2;3\n")
    with pytest.raises(InputError, match="no known export"):
        load(path)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_greenbyte_export_is_recognised(write, load, encoding):
    data = load(write(GREENBYTE, encoding=encoding))
    assert (data.turbine, data.notices) == ("Hilltop 2", [])
    values = {"power": 1200, "wind_speed": 8.5, "ambient_temp": 12, "generator_bearing_temp": 45.5}
    assert data.rows() == [(T0, values)]


@pytest.mark.parametrize(
    ("signal", "source", "written", "expected"),
    [
        ("power", {"unit": "W"}, 1_500_000, 1500),
        ("power", {"unit": "MW"}, 1.5, 1500),
        ("power", {"unit": "pu", "rated": 2000}, 0.75, 1500),
        ("nacelle_temp", {"unit": "K"}, 300, 26.85),
        ("nacelle_temp", {"unit": "degF"}, 86, 30),
        ("nacelle_temp", {"unit": "K", "scale": 0.1}, 3000, 26.85),
        ("wind_speed", {"unit": "km/h"}, 36, 10),
    ],
)
def test_declared_unit_converts_and_travels_in_the_alias(
    write, load, signal, source, written, expected
):
    path = write(f"time,X\n{T0},{written}\n")
    data = load(path, columns={"signals": {signal: {"column": "X"} | source}})
    alias = data.aliases["X"]
    assert data.frame[signal][0] == pytest.approx(expected)
    assert written * alias.scale + alias.offset == data.frame[signal][0]
    remembered = load(path, fallback_columns=ColumnMap.from_aliases(data.aliases))
    assert remembered.frame.equals(data.frame)


@pytest.mark.parametrize("heading", ["time,Power (MW)", "time,power_mw", "time,power\n,MW"])
def test_unit_stated_in_the_file_converts_once(write, load, heading):
    path = write(f"{heading}\n{T0},1.5\n")
    data = load(path)
    assert data.frame["power"][0] == 1500
    assert (
        load(path, fallback_columns=ColumnMap.from_aliases(data.aliases)).frame["power"][0] == 1500
    )


@pytest.mark.parametrize(
    ("signal", "value", "unit"),
    [
        ("power", 1.2e6, "W"),
        ("power", 1.2, "MW"),
        ("nacelle_temp", 300, "K"),
        ("ambient_temp", 68, "°F"),
    ],
)
def test_implausible_range_suggests_the_unit(write, load, signal, value, unit):
    lines = "".join(f"{T0 + 600 * i},{value * (1 + i / 100)}\n" for i in range(10))
    (notice,) = load(write(f"time,{signal}\n{lines}")).notices
    assert f"If they are in {unit}" in notice


def test_map_in_a_recipe_extends_a_shipped_one(write, load):
    recipe = """
        extends = "default"
        [columns]
        extends = "edp"
        missing = [9]
        signals.spinner_temp = "Spin"
    """
    columns = load_column_map(str(write(recipe, "recipe.toml", "utf-8-sig")))
    data = load(
        write(f"Timestamp,Grd_Prod_Pwr_Avg,Spin,Amb_Temp_Avg\n{T0},500,24,9\n"), columns=columns
    )
    assert data.rows() == [(T0, {"power": 500, "spinner_temp": 24})]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[columns", "not valid TOML"),
        ("name = 1", r"no \[columns\] table"),
        ('columns = "vestas"', "not one of the maps"),
        ("[columns]\ntimestamp = 'T'", "timestamp: unknown setting"),
        ("[columns]\ntimezone = 'Mars'", "Europe/Paris"),
        ("[columns.signals]\npower = {column = 'P', unit = 'K'}", " W, kW, MW or pu"),
        ("[columns.signals]\npower = {column = 'P', unit = 'pu'}", "needs `rated`"),
    ],
)
def test_bad_map_is_explained(write, text, cause):
    with pytest.raises(InputError, match=cause):
        load_column_map(str(write(text, "map.toml")))


def test_misspelt_column_in_a_map_is_reported(write):
    columns = ColumnMap.model_validate({"signals": {"power": "P", "wind_speed": "Wnid"}})
    history = open_history([write(f"turbine,time,P,Wind\nA,{T0},500,7\n")], ReadOptions(columns))
    assert 'wind_speed ("Wnid")' in history.notices[0]


@pytest.mark.parametrize("given_as", ["columns", "fallback_columns"])
def test_map_of_settings_alone_applies_to_a_recognised_export(write, load, given_as):
    path = write("Timestamp,Grd_Prod_Pwr_Avg\n2017-08-13 02:00,500\n")
    data = load(path, **{given_as: ColumnMap(timezone="Europe/Paris")})
    assert data.rows() == [(T0, {"power": 500})]


def test_remembered_map_leaves_other_exports_alone(write, load):
    remembered = ColumnMap.model_validate({"stamped_at": "end", "signals": {"power": "P"}})
    for header, time in [("P", T0 - 600), ("power", T0)]:
        data = load(write(f"time,{header}\n{T0},500\n"), fallback_columns=remembered)
        assert data.rows() == [(time, {"power": 500})]


def test_energy_stands_in_for_power_only_where_there_is_no_power(write, load):
    energy = f"Timestamp,Prod_LatestAvg_TotActPwr,Grd_Prod_Pwr_Avg\n{T0},100000,590\n"
    assert load(write(energy)).rows() == [(T0, {"power": 590})]
    assert load(write(energy.replace("Grd_Prod", "Other"))).rows() == [(T0, {"power": 600})]


def test_mean_temperatures_that_no_map_names_are_listed(write, load_all):
    names = ["power", "nacelle_temp", "Hub temp", "Hub temp max", "Hub temp StdDev", "Yaw (°C)"]
    header = ",".join(f"{turbine} {name}" for turbine in ("T1", "T2") for name in names)
    turbines = load_all(write(f"time,{header}\n{T0}{',20' * 12}\n"))
    assert turbines["T2"].unread_temperatures == ["T2 Hub temp", "T2 Yaw (°C)"]


def test_column_that_a_map_names_can_still_be_asked_for_by_its_header(write):
    path = write(f"Timestamp,Grd_Prod_Pwr_Avg,Grd_RtrInvPhase1_Temp_Avg\n{T0},500,41\n")
    data = open_history([path]).source("T01").load(["Grd_RtrInvPhase1_Temp_Avg"])
    assert data.rows() == [(T0, {"Grd_RtrInvPhase1_Temp_Avg": 41})]


def test_map_in_a_legacy_code_page_opens(write):
    text = '[columns.signals]\ngearbox_oil_temp = "{}"\n'
    for header, encoding in [("Getriebeöl", "cp1252"), ("齿轮箱油温", "gb18030")]:
        columns = load_column_map(str(write(text.format(header), "map.toml", encoding)))
        assert columns.signals["gearbox_oil_temp"].column == (header,)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('time\xa0= "T"', "line 2 has a no-break space"),
        ('\u200btime = "T"', "line 2 has a zero width space"),
        ("time = “T”", "line 2 has a left double quotation mark"),
    ],
)
def test_character_pasted_from_a_document_is_named_as_the_cause(write, line, cause):
    with pytest.raises(InputError, match=cause):
        load_column_map(str(write(f"[columns] # Fine\xa0here.\n{line}\n", "map.toml")))


@pytest.mark.parametrize(
    "columns",
    [
        {
            "wtc_ActPower_mean": "power",
            "wtc_HSRotTmp_mean": "gearbox_bearing_2_temp",
            "wtc_MainBTmp_mean": "main_bearing_temp",
            "wtc_MainBTmp_max": None,
        },
        {
            "WEC: ava. Power": "power",
            "CS101 : Front bearing temp.": "main_bearing_temp",
            "Rear bearing temp.": "main_bearing_2_temp",
        },
        {"WTUR_W": "power", "WNAC.ExTmp": "ambient_temp", "wtur_avg_PwrRedCau": None},
        {"Active power": "power", "Nacelle temperature": "nacelle_temp", "Reactive power": None},
    ],
)
def test_other_makes_need_no_flag(write, load, columns):
    data = load(write(f"TimeStamp,{','.join(columns)}\n{T0}{',20' * len(columns)}\n"))
    assert data.headers == {signal: header for header, signal in columns.items() if signal}


def test_smarteole_has_the_turbine_in_the_middle_of_its_headers(write, load_all):
    header = "time,active_power_1_avg,active_power_1_std,active_power_2_avg,wind_speed_2_avg"
    turbines = load_all(write(f"{header}\n{T0},100,9,200,7\n"))
    assert [data.rows() for data in turbines.values()] == [
        [(T0, {"power": 100})],
        [(T0, {"power": 200, "wind_speed": 7})],
    ]


@pytest.mark.parametrize(("header", "power"), [("WTUR_W", 1500), ("WTUR_W (W)", 1.5)])
def test_w_in_an_iec_name_is_not_a_unit(write, load, header, power):
    data = load(write(f"time,{header},WMET_HorWdSpd\n2017-01-01T00:00Z,1500,9\n"))
    assert data.frame["power"].to_list() == [power]
