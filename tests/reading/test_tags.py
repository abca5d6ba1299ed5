"""Historian exports, with a row for each tag, time and value."""

import gc
import pickle
import random
from datetime import UTC, datetime

import polars as pl
import pytest

from windvigil.errors import InputError
from windvigil_trainer.reading import ReadOptions, load_column_map, open_history
from windvigil_trainer.reading.describing.data_files import describe_files

T0 = 1502582400

INFLUX_HEAD = """\
#group,false,false,true,true,false,false,true,true,true
#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string
#default,_result,,,,,,,,
,result,table,_start,_stop,_time,_value,_field,_measurement,wtg
"""


def iso(seconds):
    return datetime.fromtimestamp(T0 + seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def export(values, header="Tag,Timestamp,Value"):
    """Each tag's values, 10 minutes apart."""
    lines = [f"{tag},{iso(600 * i)},{v}" for tag, own in values.items() for i, v in enumerate(own)]
    return "\n".join([header, *lines, ""])


def influx_rows(field, measurement, turbine, *values):
    cells = f"{field},{measurement},{turbine}"
    return "".join(
        f",,0,{iso(-86400)},{iso(86400)},{iso(600 * i)},{v},{cells}\n" for i, v in enumerate(values)
    )


def tables(turbines):
    return {name: [values for _, values in data.rows()] for name, data in turbines.items()}


@pytest.mark.parametrize(
    ("tag", "names"),
    [
        ("WF1.{}.{}", ["T01", "T02"]),
        ("[default]Farm 2/{}/{}", ["WTG 01", "WTG 02"]),
        (r"\\PISRV01\{}:{}", ["A03", "B03"]),
        ("WF1_{}_{}", ["hfj151", "hfj158"]),
        ("Hill2/{}/{}", ["11", "12"]),
        ("Farm/{}/{}", ["North", "South"]),
        ("{1}.{0}", ["WT1", "WT2"]),
    ],
)
def test_turbine_is_taken_out_of_the_tag(write, load_all, tag, names):
    values = {
        tag.format(name, signal): [100 * n + i]
        for n, name in enumerate(names)
        for i, signal in enumerate(["ActivePower", "WindSpeed"])
    }
    turbines = load_all(write(export(values), "pi.csv"))
    assert tables(turbines) == {
        names[0]: [{"power": 0, "wind_speed": 1}],
        names[1]: [{"power": 100, "wind_speed": 101}],
    }
    assert turbines[names[1]].headers["power"] == tag.format(names[1], "ActivePower")


def test_parts_with_numbers_are_not_turbines(write, load):
    tags = ["Grd_Prod_Pwr_Avg", "Gen_Bear2_Temp_Avg", "Gen_Phase1_Temp_Avg"]
    data = load(write(export({tag: [40] for tag in tags}), "T07.csv"))
    assert (data.turbine, data.repeats) == ("T07", 0)
    assert data.signals == ["power", "generator_bearing_2_temp", "stator_temp_1"]


def test_two_farms_keep_their_own_t01(write, load_all):
    east, west = {"East.T01.power": range(0, 900, 100)}, {"West.T01.power": range(50, 950, 100)}
    assert list(load_all(write(export(east | west)))) == ["East.T01", "West.T01"]
    with pytest.raises(InputError, match="taken for one turbine"):
        load_all(write(export(east), "a.csv"), write(export(west), "b.csv"))


def test_tag_of_no_turbine_is_left_out_aloud(write):
    history = open_history([write(export({"T01.power": [5], "T02.power": [6], "power": [11]}))])
    assert history.turbines == ["T01", "T02"]
    assert "1 tag of no turbine" in history.notices[0]


@pytest.mark.parametrize(
    "columns",
    [
        {"tag_pattern": "x-{turbine}-{tag}", "signals": {"power": "P"}},
        {"signals": {"power": "x-{turbine}-P"}},
    ],
)
def test_map_can_say_everything(write, load_all, columns):
    path = write(export({"x-ada-P": ["5,j"], "x-bo-P": ["6,j", "7,n"]}, "Was,Wann,Zahl,Echt"))
    own = {"tag": "Was", "value": "Zahl", "quality": "Echt", "good_quality": "j"}
    assert tables(load_all(path, columns=own | columns)) == {
        "ada": [{"power": 5}],
        "bo": [{"power": 6}, {}],
    }


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("Quality", "Good", "Bad_Stale"),
        ("quality", 192, 0),
        ("dataintegrity", 192.0, 600),
        ("Status", 0, -246),
        ("StatusCode", "0x00000000", "0x80000000"),
        ("Good", "True", "False"),
        ("IsGood", 1, 0),
        ("Quality", "", "Uncertain"),
    ],
)
def test_value_of_bad_quality_is_missing(write, load, header, good, bad):
    path = write(export({"power": [f"5,{good}", f"0,{bad}"]}, f"Tag,Time,Value,{header}"))
    assert load(path).frame.rows() == [(T0, 5), (T0 + 600, None)]


def test_quality_that_could_be_read_both_ways_is_asked_about(write, load):
    with pytest.raises(InputError, match="good_quality"):
        load(write(export({"power": ["5,0", "6,1"]}, "Tag,Time,Value,Quality")))


def test_each_turbine_has_its_own_units_and_spellings(write, load_all):
    values = {"T1.power": ["1.5,MW"], "T2.power": ["900,kW"], "T3.Active Power": ["7000,W"]}
    turbines = load_all(write(export(values, "Tag,Time,Value,Units")))
    assert [data.frame["power"][0] for data in turbines.values()] == [1500, 900, 7]


def test_influx_tables_follow_one_another(write, load_all):
    text = INFLUX_HEAD + influx_rows("power", "scada", "A", 5, 6) + "\n"
    text += INFLUX_HEAD + influx_rows("wind_speed", "scada", "A", 7, 8)
    text += influx_rows("power", "scada", "B", 9)
    history = open_history([write(text)])
    assert history.notices == []
    assert tables(load_all(write(text))) == {
        "A": [{"power": 5, "wind_speed": 7}, {"power": 6, "wind_speed": 8}],
        "B": [{"power": 9}],
    }


def test_influx_measurement_tells_fields_of_one_name_apart(write, load):
    text = influx_rows("temp", "nacelle", "A", 25) + influx_rows("temp", "ambient", "A", 9)
    assert load(write(INFLUX_HEAD + text)).rows() == [(T0, {"ambient_temp": 9, "nacelle_temp": 25})]


def test_influx_table_with_other_columns_is_refused(write, load):
    swapped = INFLUX_HEAD.replace("_time,_value", "_value,_time")
    with pytest.raises(InputError, match="line 9 starts a table with other columns"):
        load(write(INFLUX_HEAD + influx_rows("power", "scada", "A", 5) + swapped))


def test_ignition_keeps_whole_numbers_in_another_column(write, load):
    text = "tagpath,intvalue,floatvalue,stringvalue,dataintegrity,t_stamp\n"
    text += f"t1/power,,5.5,,192,{T0}000\nt1/status,3,,,192,{T0}000\n"
    assert load(write(text)).rows() == [(T0, {"power": 5.5, "status": 3})]


def test_tags_stored_on_change_are_averaged_by_time(write, load):
    samples = [("power", 0, 100), ("power", 150, 500), ("power", 700, 200), ("power", 1290, 0)]
    samples += [("nacelle_temp", 0, 20), ("nacelle_temp", 1500, 30)]
    path = write("tag,time,value\n" + "".join(f"{g},{T0 + t},{v}\n" for g, t, v in samples))
    frame = load(path).frame
    assert frame["power"].to_list() == [400, 250, 30, None]
    assert frame["nacelle_temp"].to_list() == [20, None, 30, 30]
    held = load(path, columns={"hold_seconds": 3600})
    assert held.frame["nacelle_temp"].to_list() == [20, 20, 25, 30]


def test_each_tag_passes_through_the_repeated_hour_by_itself(write, load):
    clocks = ["02:40", "02:50", "02:00", "02:10"]
    lines = [f"{g},2017-10-29 {c},{i}\n" for i, c in enumerate(clocks) for g in ("power", "status")]
    data = load(write("tag,time,value\n" + "".join(lines)), timezone="Europe/Paris")
    assert data.frame.rows() == [(1509237600 + 600 * i, i, i) for i in range(4)]


@pytest.mark.parametrize("seed", range(3))
def test_any_order_of_rows_gives_what_the_wide_table_gives(
    write, load_all, tmp_path, monkeypatch, seed
):
    monkeypatch.setattr("windvigil_trainer.reading.tables.delimited.BATCH_CHARACTERS", 3000)
    draw = random.Random(seed)
    rows = [
        (f"T{n:02}", T0 + 600 * i, draw.randrange(2000), draw.randrange(20))
        for n in range(18)
        for i in range(8)
    ]
    wide = pl.DataFrame(rows, ["turbine", "time", "power", "wind_speed"], orient="row")
    long = wide.unpivot(index=["turbine", "time"]).sample(fraction=1, shuffle=True, seed=seed)
    long = long.select("time", "value", tag=pl.format("Farm.{}.{}", "turbine", "variable"))
    path = tmp_path / "long"
    (long.write_parquet if seed == 0 else long.write_csv)(path)
    assert tables(load_all(path)) == tables(load_all(write(wide.write_csv())))


def test_source_sent_elsewhere_finds_its_tags_again(write):
    history = open_history([write(export({"T1.power": [5], "T2.power": [6]}))])
    sent = pickle.loads(pickle.dumps(history.source("T2")))
    del history
    gc.collect()
    assert sent.load().rows() == [(T0, {"power": 6})]


def test_unknown_tags_get_a_checked_suggestion(write, load_all, tmp_path):
    winds = [4 + i / 4 for i in range(20)]
    own = {"WdSpd": winds, "ActPwr": [w**3 for w in winds], "GbxOilTmp": [50] * 20, "HubTmp": [9]}
    path = write(export({f"WF.T{n}.{tag}": values for n in (1, 2) for tag, values in own.items()}))
    describe_files([path], ReadOptions(), tmp_path / "mine.toml")
    data = load_all(path, columns=load_column_map(str(tmp_path / "mine.toml")))["T2"]
    assert data.rows()[0] == (T0, {"power": 64, "wind_speed": 4, "gearbox_oil_temp": 50})
    assert data.unread_temperatures == ["WF.T2.HubTmp"]


def test_cut_file_fails(write, load):
    with pytest.raises(InputError, match="truncated"):
        load(write(export({"T1.power": [5, 6]}) + "T1.power,2017-08"))


def test_influx_1_keeps_the_turbine_among_its_tags(write, load_all):
    lines = [f"power,turbine=T0{n},{T0}000000000,{n}00\n" for n in (1, 2)]
    turbines = load_all(write("name,tags,time,value\n" + "".join(lines), "influx.csv"))
    assert tables(turbines) == {"T01": [{"power": 100}], "T02": [{"power": 200}]}


def test_tag_in_another_spelling_is_the_same_tag(write, load):
    cells = ["T01.Power,Good", "T01.POWER,Good", "T01.Power.,\uff27ood"]
    lines = [f"{cell},{iso(600 * i)},{i}\n" for i, cell in enumerate(cells)]
    data = load(write("Tag,Quality,Timestamp,Value\n" + "".join(lines), "pi.csv"))
    assert data.frame["power"].to_list() == [0, 1, 2]
