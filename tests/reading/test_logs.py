import zipfile
from datetime import datetime

import pytest

from windvigil.errors import InputError
from windvigil_trainer.reading import (
    LogEntry,
    ReadOptions,
    Stop,
    open_history,
    read_event_log,
    read_status_log,
)
from windvigil_trainer.reading.logs.components import component_name, says_replaced


def at(text):
    return int(datetime.fromisoformat(text + "Z").timestamp())


def test_edp_logbook(real_data):
    entries = read_event_log(real_data / "edp/failures.csv")
    assert len(entries) == 28
    remark = "Generator bearings damaged"
    assert LogEntry("T07", "generator", at("2017-08-20T06:08"), remark, False, True) in entries
    assert [(entry.turbine, entry.time) for entry in entries if entry.replaced] == [
        ("T06", at("2016-07-11T19:48")),
        ("T09", at("2016-10-17T09:19")),
        ("T06", at("2016-10-27T16:26")),
        ("T09", at("2017-01-25T12:55")),
    ]


def test_edp_workbook_equals_the_csv(real_data):
    of_2016 = read_event_log(real_data / "edp/failures.csv")[:16]
    assert read_event_log(real_data / "formats/edp-failure-logbook-2016.xlsx") == of_2016


def test_kind_says_what_is_a_failure_and_what_a_replacement(write):
    kinds = ["failure", "Confirmed", "replaced", "FALSE", ""]
    lines = [f"T1,gearbox,2017-01-0{day}T00:00Z,,{kind}\n" for day, kind in enumerate(kinds, 1)]
    entries = read_event_log(write("turbine,component,time,remark,kind\n" + "".join(lines)))
    assert [entry.failure for entry in entries] == [True, True, False, False, True]
    assert [entry.replaced for entry in entries] == [False, False, True, False, False]


def test_apostrophe_of_a_spreadsheet_safe_export_is_undone(write):
    text = "turbine,component,time,remark\n'-1,gearbox,2017-01-01T00:00Z,'=1+1\n"
    text += "'t Veld,gearbox,2017-01-02T00:00Z,'tis noisy\n"
    entries = read_event_log(write(text))
    assert [(e.turbine, e.remark) for e in entries] == [("-1", "=1+1"), ("'t Veld", "'tis noisy")]


def test_log_takes_the_zone_and_date_order_of_the_history(write):
    path = write("Turbine;Component;Date;Time\n7.0;Main Bearing;03/04/2017;12:00\n")
    options = ReadOptions(timezone="Europe/Paris", date_order="day-first")
    assert read_event_log(path, options) == [LogEntry("7", "main_bearing", at("2017-04-03T10:00"))]


def test_log_without_entries_is_valid(write):
    assert read_event_log(write("turbine,component,time,remark,kind\n")) == []


@pytest.mark.parametrize(
    ("remark", "component", "replaced"),
    [
        ("Gearbox replaced", "gearbox", True),
        ("Noise; replaced the gear box after inspection", "gearbox", True),
        ("HSS bearing damaged and replaced", "gearbox", True),
        ("Replacement of generator NDE bearing", "generator", True),
        ("Gearbox oil replaced", "gearbox", False),
        ("Inverter replaced", "converter", True),
        ("Rotor bearing exchanged", "main_bearing", True),
        ("Fan noisy; bearing replaced", "transformer", False),
        ("Replaced gearbox oil pump", "gearbox", False),
        ("Generator bearing sensor replaced", "generator", False),
        ("Temperature sensors in generator replaced", "generator", False),
        ("High temperature in generator bearing (replaced sensor)", "generator", False),
        ("Gearbox replacement planned", "gearbox", False),
        ("Gearbox needs to be replaced", "gearbox", False),
    ],
)
def test_only_the_component_itself_counts_as_replaced(remark, component, replaced):
    assert says_replaced(remark, component) is replaced


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("T1,gearbox,last spring,", 'line 2, column "time": "last spring" is not a date'),
        ("T1,gearbox,03/04/2017,", "--date-order"),
        (",gearbox,2017-01-01,", 'column "turbine" is blank'),
        ("T1,,2017-01-01,", 'column "component" is blank'),
        ("T1,gearbox,2017-01-01,maybe", "Use failure, replaced"),
        ("T1,gearbox,2017-01-01,failure,x", "more fields"),
    ],
)
def test_no_failure_is_dropped_in_silence(write, row, cause):
    with pytest.raises(InputError, match=cause):
        read_event_log(write(f"turbine,component,time,kind\n{row}\n"))


def test_history_is_not_a_log(write):
    path = write("time,power\n2017-01-01,5\n")
    with pytest.raises(InputError, match='no column "component"'):
        read_event_log(path)
    with pytest.raises(InputError, match="not a status log"):
        read_status_log([path])


def test_greenbyte_stops(real_data):
    path = real_data / "formats/greenbyte-status.csv"
    stops = read_status_log([path])
    assert len(stops) == path.read_text().count(",Stop,")
    period = at("2020-12-31T04:43:55"), at("2021-01-01T16:46:58")
    assert stops[0] == Stop("Kelmarsh 1", *period, "Icing (anemometer)")


def test_edp_turbine_makes_no_power_during_the_stops_of_its_controller_log(real_data):
    stops = read_status_log([real_data / "edp/controller-log-2017.csv"])
    rows = (
        open_history([real_data / "edp/T06.parquet"])
        .source("T06")
        .load(["power"], stops[0].start - 10**6)
    )
    own = [stop for stop in stops if stop.turbine == "T06"]
    stopped = [
        p for t, p in rows.frame.rows() if any(s.start + 600 <= t <= s.end - 600 for s in own)
    ]
    assert len(stopped) > 100
    assert sum(power <= 0 for power in stopped) > 0.95 * len(stopped)


def test_one_archive_serves_as_history_and_as_status_log(tmp_path):
    with zipfile.ZipFile(tmp_path / "farm.zip", "w") as archive:
        archive.writestr("Data_T01.csv", "time,power\n2017-01-01T00:00Z,5\n")
        archive.writestr(
            "Status_T01.csv",
            "start,end,status,reason\n"
            "2017-01-01T01:00Z,-,Stop,Icing\n"
            "2017-01-01T02:00Z,2017-01-01T03:00Z,Warning,Yaw\n",
        )
    told = []
    stops = read_status_log([tmp_path / "farm.zip"], tell=told.append)
    assert stops == [Stop("T01", at("2017-01-01T01:00"), at("2017-01-01T03:00"), "Icing")]
    assert "1 stop without an end" in told[-1]
    assert open_history([tmp_path / "farm.zip"]).source("T01").load().frame.height == 1


@pytest.mark.parametrize(
    ("typed", "component"),
    [
        ("Generator DE bearing", "generator"),
        ("Gen. bearing (non-drive end)", "generator"),
        ("GeneratorBearing2", "generator"),
        ("High-speed shaft bearing, gear box", "gearbox"),
        ("GBX", "gearbox"),
        ("Generator fan bearing", "generator_fan_bearing"),
        ("Generator shaft", "generator_shaft"),
        ("Gearbox oil pump", "gearbox_oil_pump"),
        ("Main bearing", "main_bearing"),
        ("Rotor bearing (front)", "main_bearing"),
        ("MainBearing2", "main_bearing"),
        ("Generator stator winding", "generator"),
        ("HV transformer", "transformer"),
        ("Hydraulic system", "hydraulic_group"),
        ("HYDRAULIC_GROUP", "hydraulic_group"),
        ("Generator-side inverter", "converter"),
        ("Génératrice", "generator"),
        ("变流器", "converter"),
        ("Pitch bearing", "pitch_bearing"),
    ],
)
def test_a_bearing_belongs_to_its_component_however_it_is_typed(typed, component):
    assert component_name(typed) == component


def test_unit_heads_the_turbines_of_a_log_and_of_history(write):
    log = write("Unit,Component,Date,Work done\nHill,Gearbox,2017-01-31,Gearbox replaced\n")
    assert read_event_log(log) == [
        LogEntry("Hill", "gearbox", at("2017-01-31T00:00"), "Gearbox replaced", True)
    ]
    rows = "time,Unit,power\n2017-01-01T00:00Z,{},5\n2017-01-01T00:10Z,{},6\n"
    assert open_history([write(rows.format("C", "Hill"))]).turbines == ["C", "Hill"]
    assert open_history([write(rows.format("kW", "kW"))]).turbines == ["T01"]
