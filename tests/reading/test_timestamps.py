from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from windvigil.errors import InputError
from windvigil_trainer.reading.cells.stamps import parse_stamps
from windvigil_trainer.reading.cells.zones import to_utc


def utc(*fields):
    return int(datetime(*fields, tzinfo=UTC).timestamp())


def table(*times, header="time"):
    return f"{header};power\n" + "".join(f"{time};{i}\n" for i, time in enumerate(times))


@pytest.mark.parametrize(
    "spelling",
    [
        "2017-08-13T14:10:00Z",
        "2017-08-13 14:10",
        "2017-08-13 14:10:00.0000000",
        "2017-08-13 14:10:00 UTC",
        "2017-08-13T16:10:00+02:00",
        "2017-08-13 19:40:00 +0530",
        "2017-08-13 09:10:00-05",
        "2017-08-13 16:10 CEST",
        "2017/8/13 14:10",
        "13/08/2017 14:10",
        "8/13/2017 2:10:00 PM",
        "13.08.2017, 14:10",
        "13.08.2017 14.10.00",
        "13 08 2017 14:10",
        "13/08/17 14:10",
        "13-Aug-2017 14:10:00",
        "13AUG2017:14:10:00",
        "August 13, 2017 2:10 pm",
        "13 août 2017 14:10",
        "Sun Aug 13 14:10:00 2017",
        "14:10 13/08/2017",
        "2017年8月13日 14:10",
        "2017/8/13 下午2:10:00",
        "20170813T141000Z",
        "20170813141000",
        "201708131410",
        "2017-08-13-14-10",
        "42960.590277778",
        "42960,59028",
        "1502633400",
        "1502633400.0",
        "1502633400000",
        "1502633400000000",
        "1502633400000000000",
    ],
)
def test_spellings_of_one_instant(write, load, spelling):
    assert load(write(table(spelling))).frame["time"].to_list() == [utc(2017, 8, 13, 14, 10)]


@pytest.mark.parametrize(
    "cells",
    [
        ("2017-08-13;23:50", "2017-08-13;24:00"),
        ("13/08/2017;11:50:00 PM", "14/08/2017;12:00:00 AM"),
        ("2017-08-13 00:00:00;1899-12-31 23:50:00", "2017-08-14 00:00:00;1899-12-31 00:00:00"),
        ("42960;0.993055556", "42961;0"),
        ("20170813;2350", "20170814;0"),
        ("20170813;235000", "20170814;000000"),
    ],
)
def test_date_and_time_in_two_columns(write, load, cells):
    times = load(write(table(*cells, header="Date;Time"))).frame["time"]
    assert times.to_list() == [utc(2017, 8, 13, 23, 50), utc(2017, 8, 14)]


def test_time_column_is_found_by_its_cells(write, load):
    path = write("counter;Messzeitpunkt;power\n42960;2017-08-13 14:10;5\n")
    assert load(path).frame["time"][0] == utc(2017, 8, 13, 14, 10)


def test_day_or_month_first_is_asked_not_guessed(write, load):
    path = write(table("03/04/2017 00:00", "03/04/2017 00:10"))
    message = 'column "time": 03/04/2017 could be March or April. Pass --date-order day-first'
    with pytest.raises(InputError, match=message):
        load(path)
    assert load(path, date_order="day-first").frame["time"][0] == utc(2017, 4, 3)
    assert load(path, date_order="month-first").frame["time"][0] == utc(2017, 3, 4)


def test_one_thirteenth_settles_the_order_for_the_other_files(write, load):
    files = write(table("03/04/2017 00:00"), "T01_a.csv"), write(table("13/04/2017"), "T01_b.csv")
    assert load(*files).frame["time"].to_list() == [utc(2017, 4, 3), utc(2017, 4, 13)]


def test_wrong_date_order_is_refused(write, load):
    with pytest.raises(InputError, match="13/04/2017 is not month-first"):
        load(write(table("03/04/2017", "13/04/2017")), date_order="month-first")


def test_both_orders_in_one_column_are_refused(write, load):
    with pytest.raises(InputError, match="13/04/2017 has the day first and 04/14/2017 the month"):
        load(write(table("13/04/2017", "04/14/2017")))


def test_time_format_reads_what_nothing_else_could(write, load):
    data = load(write(table("17/08/13 14:10")), columns={"time_format": "%y/%m/%d %H:%M"})
    assert data.frame["time"][0] == utc(2017, 8, 13, 14, 10)


def test_times_without_a_zone_are_utc_with_a_notice(write, load):
    (notice,) = load(write(table("2017-08-13 14:10"))).notices
    assert "UTC" in notice
    assert "--timezone" in notice


@pytest.mark.parametrize(
    ("text", "zone", "hour"),
    [
        (table("2017-08-13 14:10"), "Europe/Paris", 12),
        (table("2017-08-13 14:10"), "europe/paris", 12),
        (table("2017-08-13 14:10"), "UTC-3", 17),
        (table("42960.590277778"), "+01:00", 13),
        (table("1502633400"), "Europe/Paris", 14),
        (table("2017-08-13 14:10Z"), "Europe/Paris", 14),
        (table("2017-08-13 14:10", header="Time (UTC+8)"), None, 6),
        ("# Time zone: Europe/London\n" + table("2017-08-13 14:10"), "Europe/Paris", 13),
    ],
)
def test_zone_comes_from_the_cell_then_the_file_then_the_flag(write, load, text, zone, hour):
    assert load(write(text), timezone=zone).frame["time"][0] == utc(2017, 8, 13, hour, 10)


def test_unknown_zone_in_the_file_is_not_taken_for_utc(write, load):
    with pytest.raises(InputError, match="--timezone"):
        load(write("# Time zone: Site time\n" + table("2017-08-13 14:10")))


@pytest.mark.parametrize("arrange", [list, sorted, lambda rows: rows[::-1]])
def test_repeated_autumn_hour_becomes_two_hours(write, load, arrange):
    times = range(utc(2017, 10, 28, 23), utc(2017, 10, 29, 3), 600)
    paris = ZoneInfo("Europe/Paris")
    rows = [f"{datetime.fromtimestamp(t, paris):%Y-%m-%d %H:%M};{t}\n" for t in times]
    data = load(write("time;status\n" + "".join(arrange(rows))), timezone="Europe/Paris")
    assert data.frame.rows() == [(time, time) for time in times]
    assert "12 rows in the hour that Europe/Paris repeats" in data.notices[0]


def test_rows_in_the_skipped_spring_hour_are_left_out_and_reported(write, load):
    path = write(table("2017-03-26 01:50", "2017-03-26 02:00", "2017-03-26 03:00"))
    data = load(path, timezone="Europe/Paris")
    assert data.frame.rows() == [(utc(2017, 3, 26, 0, 50), 0), (utc(2017, 3, 26, 1), 2)]
    assert "left out 1 row in the hour that Europe/Paris skips" in data.notices[0]


@pytest.mark.parametrize(
    "zone", ["America/Sao_Paulo", "America/Santiago", "America/Havana", "Australia/Lord_Howe"]
)
def test_a_year_of_local_times_returns_to_utc(zone):
    times = np.arange(utc(2017, 1, 1), utc(2018, 1, 1), 600) * 1000
    wall = pl.from_epoch(pl.Series(times), "ms").dt.convert_time_zone(zone)
    placed = to_utc(wall.dt.replace_time_zone(None).dt.epoch("ms").to_numpy(), ZoneInfo(zone))
    assert placed.utc.tolist() == times.tolist()
    assert not placed.skipped.any()


def test_rows_stamped_at_their_end_move_to_their_start(write, load):
    path = write(table("2017-08-13 14:10", "2017-08-13 14:20"))
    assert load(path, columns={"stamped_at": "end"}).frame["time"][0] == utc(2017, 8, 13, 14)


def test_seconds_of_jitter_are_removed(write, load):
    data = load(write(table("2017-08-13 14:09:58Z", "2017-08-13 14:20:03Z")))
    assert data.frame["time"].to_list() == [utc(2017, 8, 13, 14, 10), utc(2017, 8, 13, 14, 20)]


@settings(max_examples=40)
@given(
    st.lists(st.integers(400_000_000, 4_000_000_000), min_size=1, max_size=5),
    st.sampled_from(["%d/%m/%Y %H:%M:%S", "%d %b %Y %I:%M:%S %p", "%Y%m%d%H%M%S", "%FT%T%z"]),
)
def test_written_times_are_read_back(times, spelling):
    moments = [datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=time) for time in times]
    stamps = parse_stamps(pl.Series([moment.strftime(spelling) for moment in moments]))
    assert (stamps["day_first"] * 86_400 + stamps["milliseconds"] // 1000).to_list() == times


@settings(max_examples=60)
@given(st.lists(st.text("0123456789:/.-+ TZapmé²٣", max_size=24) | st.text(max_size=8), max_size=8))
def test_no_text_crashes_the_time_parser(texts):
    cells = pl.Series(texts, dtype=pl.String)
    assert parse_stamps(cells, cells).height == len(texts)


@pytest.mark.parametrize("past_the_ten", [0, 300])
def test_times_that_jitter_by_minutes_come_back_to_their_beat(write, load, past_the_ten):
    start = 1502582400 + past_the_ten
    errors = [0, 110, -120, 45, -70, 120, -100, 15] * 6
    rows = "".join(f"{start + 600 * i + error},{i}\n" for i, error in enumerate(errors))
    data = load(write(f"time,power\n{rows}"))
    assert data.frame.rows() == [(start + 600 * i, i) for i in range(len(errors))]


def test_row_on_time_wins_over_an_extra_one_beside_it(write, load):
    rows = [(0, 1), (500, 99), *((600 * i, 1) for i in range(1, 9))]
    data = load(write("time,power\n" + "".join(f"{1502582400 + t},{p}\n" for t, p in rows)))
    assert data.frame["power"].to_list() == [1] * 9
