"""Status logs without an end column, and logs under other headers."""

import pytest

from windvigil.errors import InputError
from windvigil_trainer.reading import (
    ColumnMap,
    LogEntry,
    ReadOptions,
    open_history,
    read_event_log,
    read_status_log,
)
from windvigil_trainer.reading.describing.logs import kinds_of_log

NEW_YEAR = 1483228800


def log(header, *rows):
    """Rows start with their hour."""
    lines = [f"2017-01-01T{hour:02}:00Z,{rest}" for hour, rest in rows]
    return "\n".join([header, *lines, ""])


def hours(*paths, **columns):
    stops = read_status_log(paths, ReadOptions(ColumnMap.model_validate(columns)), lambda _: None)
    return [((s.start - NEW_YEAR) / 3600, (s.end - NEW_YEAR) / 3600, s.reason) for s in stops]


@pytest.mark.parametrize(
    ("header", "running", "stopped", "reason"),
    [
        ("Time,Main Status,Status Text", "0,Anlage läuft", "62,Einspeisefehler", "Einspeisefehler"),
        ("time,state", "Running", "Not running", "Not running"),
        ("time,status,message", "1,Turbine in operation", "7,Lack of wind", "Lack of wind"),
        ("Zeitstempel,Zustand", "Betrieb", "Außer Betrieb", "Außer Betrieb"),
        ("时间,运行状态", "正常发电", "发电机故障", "发电机故障"),
    ],
)
def test_stop_lasts_until_the_turbine_runs_again(write, header, running, stopped, reason):
    changes = [(1, running), (5, stopped), (6, stopped), (7, running)]
    for rows in (changes, changes[::-1]):
        path = write(log(header, *rows))
        assert hours(path) == [(5, 7, reason)]
        assert kinds_of_log(path, ReadOptions()) == {"--status-log"}


def test_stop_runs_on_through_a_warning_and_into_the_next_file(write):
    first = write(log("time,state", (1, "Fault"), (2, "Warning")), "T01_2017-01.csv")
    second = write(log("time,state", (4, "Run"), (5, "Warning"), (6, "Run")), "T01_2017-02.csv")
    assert hours(first, second) == [(1, 4, "Fault")]


def test_one_turbines_start_does_not_end_anothers_stop(write):
    path = write(log("time,turbine,state", (1, "A,Stop"), (2, "B,Run"), (3, "A,Run")))
    assert hours(path) == [(1, 3, "Stop")]


def test_alarms_that_come_and_go_are_paired(write):
    rows = (1, "Active,Yaw"), (2, "Active,Ice"), (3, "Cleared,Yaw"), (5, "Cleared,Ice")
    assert hours(write(log("time,state,message", *rows))) == [(1, 3, "Yaw"), (2, 5, "Ice")]


def test_bare_codes_are_asked_about(write):
    path = write(log("time,status", (1, 3), (2, 9), (4, 3)))
    with pytest.raises(InputError, match="`running`"):
        hours(path)
    assert hours(path, status_log={"running": [3]}) == [(2, 4, "9")]
    assert hours(path, status_log={"stopped": 9}) == [(2, 4, "9")]
    assert open_history([path]).source("T01").load().signals == ["status"]


def test_history_with_a_status_is_no_log(write):
    path = write(log("time,status,ActPwr,WdSpd", (1, "Running,500,7")))
    assert kinds_of_log(path, ReadOptions()) == set()


@pytest.mark.parametrize(
    "text",
    [
        "风机名称,故障描述,发生时间,结束时间\nT01,Ice,2017/1/1 5:00,2017/1/1 7:00\n",
        "Start date,Start time,End date,End time,Text\n2017-01-01,05:00,2017-01-01,07:00,Ice\n",
        log("Time,Duration (min),Message", (5, "120,Ice")),
        log("Start,Duration,Message", (5, "02:00:00,Ice")),
    ],
)
def test_other_ways_to_give_a_period(write, text):
    assert hours(write(text)) == [(5, 7, "Ice")]


def test_log_in_another_language_is_known_for_one_and_read_through_a_map(write):
    path = write("Mølle;Fra;Til;Slags;Årsag\nM;17/01/01 05;17/01/01 07;S;Gear olie lav\n")
    own = {"turbine": "Mølle", "start": "Fra", "end": "Til", "status": "Slags", "reason": "Årsag"}
    own |= {"stopped": "S", "time_format": "%y/%m/%d %H:%M"}
    path.write_text(path.read_text().replace(" 05", " 05:00").replace(" 07", " 07:00"))
    with pytest.raises(InputError, match=r"looks like a log.*\[columns.status_log\]"):
        open_history([path])
    assert hours(path, status_log=own) == [(5, 7, "Gear olie lav")]


def test_failure_log_through_a_map(write):
    own = {"time": "Dato", "component": "Del", "components": {"Hovedleje": "main_bearing"}}
    options = ReadOptions(ColumnMap.model_validate({"failure_log": own}))
    path = write(log("Dato,Del", (0, "hovedleje")))
    assert read_event_log(path, options) == [LogEntry("T01", "main_bearing", NEW_YEAR)]


@pytest.mark.parametrize(
    ("header", "running", "stopped"),
    [
        ("time,state,duration", "Running,02:00:00", "Yaw,02:00:00"),
        ("Zeit,Hauptstatus,Dauer", "0,02:00:00", "62,02:00:00"),
        ("start,turbine state,end", "Producing,2017-01-01T05:00Z", "Fault,2017-01-01T07:00Z"),
    ],
)
def test_period_in_which_the_turbine_ran_is_no_stop(write, header, running, stopped):
    path = write(log(header, (3, running), (5, stopped)))
    assert hours(path) == [(5, 7, stopped.split(",")[0])]


def test_code_is_judged_by_the_controllers_text_and_not_by_a_comment(write):
    rows = (1, "7,Running,checked"), (5, "8,Pitch fault,ok now"), (7, "7,Running,")
    assert hours(write(log("time,status,status text,remarks", *rows))) == [(5, 7, "Pitch fault")]


def test_period_in_an_unknown_state_is_a_stop_until_the_map_says_otherwise(write):
    path, told = write(log("time,state,duration", (3, "Praca,2 h"), (5, "Awaria,2 h"))), []
    assert len(read_status_log([path], tell=told.append)) == 2
    assert '"Awaria", "Praca" were taken for stops' in told[-1]
    assert hours(path, status_log={"running": "Praca"}) == [(5, 7, "Awaria")]
