"""Whose rows these are, in history and in logs alike."""

import pytest

from windvigil.errors import InputError
from windvigil_trainer.cli.input_files import read_event_logs, read_status_logs
from windvigil_trainer.reading import ColumnMap, ReadOptions, open_history, read_status_log
from windvigil_trainer.reading.describing.logs import describe_logs
from windvigil_trainer.reading.turbines.names import match_names

T0 = 1502582400
STOP = "2017-01-01T01:00Z,2017-01-01T02:00Z"


def rows(*powers, first=0):
    return "time,power\n" + "".join(f"{T0 + 600 * i},{p}\n" for i, p in enumerate(powers, first))


@pytest.mark.parametrize(
    "header",
    [
        *("turbine_num", "StationNr", "WT No.", "wtg_number", "id_turbine", "Anlagen-Nr."),
        *("机组名称", "PlantNo"),
    ],
)
def test_turbine_column_is_the_same_in_history_and_logs(write, header):
    history = write(f"{header},time,power\n1,{T0},5\n2,{T0 + 600},6\n", "scada.csv")
    assert open_history([history]).turbines == ["1", "2"]
    log = write(f"{header},start,end\n1,{STOP}\n2,{STOP}\n", "stops.csv")
    described = describe_logs({log: {"--status-log"}}, ReadOptions(turbines=("1",)))
    assert [stop["turbine"] for stop in described["stops"]] == ["1"]


@pytest.mark.parametrize(
    "paths",
    [
        {"hfj151/export.csv": "hfj151", "hfj158/export.csv": "hfj158"},
        {"Kelmarsh 1/scada_2020.csv": "Kelmarsh 1", "Kelmarsh 2/scada_2020.csv": "Kelmarsh 2"},
        {"12/tblGrid.csv": "12", "12/tblHeat.csv": "12", "13/tblGrid.csv": "13"},
        {"north/export.csv": "north", "south/2021/03/export.csv": "south"},
        {"2020/7/export.csv": "7", "2020/14/export.csv": "14"},
        {"T07/2020/data.csv": "T07", "T07/2021/data.csv": "T07"},
        {"hfj151/scada_V90.csv": "hfj151", "hfj158/scada_V90.csv": "hfj158"},
        {"2020/12/export.csv": "export", "2021/01/export.csv": "export"},
        {"raw/north.csv": "north", "new/north.csv": "north", "raw/south.csv": "south"},
        {"batch1/T01.csv": "T01", "batch2/T01.csv": "T01"},
        {"scada2021.csv": "scada", "scada202201.csv": "scada", "scadaQ.csv": "scadaQ"},
        {"WTG2001.csv": "WTG2001", "WTG2002.csv": "WTG2002"},
        {"WF1/hfj151.csv": "hfj151", "WF1/hfj158.csv": "hfj158"},
        {"WF1_A03.csv": "A03", "WF1_A04.csv": "A04"},
    ],
    ids=lambda paths: next(iter(paths)),
)
def test_paths_are_judged_together(write, tmp_path, paths):
    for i, path in enumerate(paths):
        write(rows(5, first=i), path)
    history = open_history([tmp_path])
    found = {
        str(share.layout.table.file.path.relative_to(tmp_path)): turbine
        for turbine, source in history.sources.items()
        for share in source.shares
    }
    assert found == paths


def test_pooled_folders_are_reported_and_refused_if_they_disagree(write, load, tmp_path):
    write(rows(*range(0, 900, 100)), "east/T01.csv")
    write(rows(*range(50, 950, 100)), "west/T01.csv")
    assert "folders east, west, and were pooled" in open_history([tmp_path]).notices[-1]
    with pytest.raises(InputError, match="different values for the same times"):
        load(tmp_path)
    own = ColumnMap(turbine_in_file_name=r"(\w+/T\d+)\.csv")
    assert open_history([tmp_path], ReadOptions(own)).turbines == ["east/T01", "west/T01"]


def test_turbine_flag_picks_a_folder_and_never_pools_them(write, load, tmp_path):
    write(rows(5), "11/export.csv")
    write(rows(6), "12/export.csv")
    assert load(tmp_path, turbines=("12",)).frame["power"].to_list() == [6]
    with pytest.raises(InputError, match="hold only 11, 12"):
        load(tmp_path, turbines=("13",))


def test_damaged_file_fails_only_the_turbine_of_its_folder(write, tmp_path):
    write(rows(5), "hfj151/export.csv")
    write("", "hfj158/export.csv")
    history = open_history([tmp_path])
    assert history.source("hfj151").load().frame.height == 1
    with pytest.raises(InputError, match="empty"):
        history.source("hfj158").load()


@pytest.mark.parametrize(
    ("path", "turbine"), [("hfj151/2022/export.csv", "hfj151"), ("scada2021.csv", "scada2021")]
)
def test_one_file_goes_to_the_turbine_that_a_bundle_knows(write, load, path, turbine):
    known = ("hfj151", "hfj158", "scada2021")
    assert load(write(rows(5), path), known_turbines=known).turbine == turbine


def test_turbine_flag_does_not_hand_one_turbine_the_log_of_another(write):
    log = write(f"start,end\n{STOP}\n", "status_T02.csv")
    assert read_status_logs([log], ReadOptions(turbines=("T01",)), ["T01"]) == {"T01": ()}
    renamed = read_status_logs([log], ReadOptions(turbines=("North",)), ["North"])
    assert len(renamed["North"]) == 1


def test_log_in_a_turbines_folder_is_that_turbines(write):
    log = write("component,time\ngearbox,2017-01-01T00:00Z\n", "north/failures.csv")
    entries = read_event_logs([log], ReadOptions(), ["north", "south"])
    assert [len(own) for own in entries.values()] == [1, 0]


def test_column_that_may_hold_turbines_is_asked_about(write):
    log = write(f"Who,start,end\n1,{STOP}\n2,{STOP}\n", "stops.csv")
    with pytest.raises(InputError, match='"Who" may hold turbines'):
        read_status_log([log], ReadOptions(turbines=("1",)))
    own = ColumnMap.model_validate({"status_log": {"turbine": "Who"}})
    assert [stop.turbine for stop in read_status_log([log], ReadOptions(own))] == ["1", "2"]


def test_looser_spelling_counts_only_where_it_is_the_one_fit():
    assert match_names(["1", "WTG 2", "kelmarsh_3", "B4"], ["T01", "T02", "Kelmarsh 3", "A4"]) == {
        "1": "T01",
        "WTG 2": "T02",
        "kelmarsh_3": "Kelmarsh 3",
    }
    assert match_names(["1"], ["T01", "WTG01"]) == {}
    assert match_names(["T01", "1"], ["T01"]) == {"T01": "T01"}


def test_grid_meter_in_a_makers_archive_is_no_turbine(write, tmp_path):
    write(f"TimeStamp,StationId,wtc_ActPower_mean\n{T0},2304510,500\n", "tblSCTurGrid.csv")
    write(f"TimeStamp,Station,ActivePower\n{T0},91,9000\n", "tblGrid.csv")
    history = open_history([tmp_path])
    assert history.turbines == ["2304510"]
    assert "meter" in history.notices[0]


@pytest.mark.parametrize("path", ["P1/{}.csv", "V90_{}.csv"])
def test_name_that_may_be_the_farms_does_not_pool_turbines(write, load, tmp_path, path):
    write(rows(*range(0, 900, 100)), path.format("north"))
    write(rows(*range(50, 950, 100)), path.format("south"))
    with pytest.raises(InputError, match="different values for the same times"):
        load(tmp_path)


@pytest.mark.parametrize("header", ["Nr", "ID", "No.", "Name"])
@pytest.mark.parametrize(
    ("cells", "doubted"),
    [([3] * 30 + [8] * 30, True), ([3] * 60, False), (range(60), False)],
    ids=["two turbines in turn", "one turbine", "row numbers"],
)
def test_a_bare_label_over_few_values_is_named_as_doubtful(write, header, cells, doubted):
    lines = "".join(f"{cell},{T0 + 600 * i},{i}\n" for i, cell in enumerate(cells))
    file = write(f"{header},time,power\n{lines}", "scada.csv")
    history = open_history([file])
    assert history.turbines == ["scada"]
    assert any(f'"{header}" has 3, 8' in text for text in history.notices) == doubted
    assert any("one turbine's" in text for text in history.notices) == doubted
    if doubted:
        columns = ColumnMap.model_validate({"turbine": header})
        assert open_history([file], ReadOptions(columns=columns)).turbines == ["3", "8"]
