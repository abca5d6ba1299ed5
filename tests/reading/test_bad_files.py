import gzip
import io
import zipfile
from contextlib import suppress

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from windvigil.errors import InputError
from windvigil_trainer.reading import open_history
from windvigil_trainer.reading.tables import files

HEADER = "time,power,wind_speed\n"
GOOD = HEADER + "".join(f"{1502582400 + 600 * i},{1000 + i}.5,{i % 20}\n" for i in range(50))


def as_parquet(text):
    content = io.BytesIO()
    pl.read_csv(text.encode()).write_parquet(content)
    return content.getvalue()


def as_workbook(text):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        for number, line in enumerate(text.splitlines()):
            sheet.write_row(number, 0, line.split(","))
    return content.getvalue()


def as_zip(content, name="a.csv"):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        writer.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return archive.getvalue()


BAD = {
    "empty": (b"", "is empty"),
    "blank": (b"\xef\xbb\xbf\n\n", "is empty"),
    "header only": (HEADER, "no rows"),
    "cut csv": (GOOD[:-7], r"truncated: its last line \(51\)"),
    "cut in the first field": (GOOD + "15026", "truncated"),
    "cut gzip": (gzip.compress(GOOD.encode())[:-30], "truncated"),
    "cut zip": (as_zip(GOOD)[:-30], "truncated"),
    "cut parquet": (as_parquet(GOOD)[:-30], "truncated"),
    "cut workbook": (as_workbook(GOOD)[:-30], "truncated"),
    "empty workbook": (as_workbook(""), "no sheet"),
    "open quote": (GOOD.replace(",1040.5", ',"1040.5'), "line 42: a quote"),
    "pdf": (b"%PDF-1.7\n", "PDF"),
    "picture": (b"\x89PNG\r\n\x1a\n", "picture"),
    "login page": ("<!DOCTYPE html>\n<html>a,b</html>", "HTML"),
    "json": ('[{"time": 1502582400, "power": 5}]', "JSON"),
    "binary": (bytes(range(256)) * 9, "not a CSV"),
    "prose": ("Nothing to see here\n", "no row of column names"),
    "no header": (GOOD.removeprefix(HEADER), "no row of column names"),
    "no times": ("power,wind_speed\n5,6\n", "no column of dates"),
    "bad times": (HEADER + "day 1,5,6\n", 'line 2, column "time": "day 1" is not a date'),
    "unknown": (GOOD.replace(HEADER, "time,A1,A2\n"), "--write-recipe"),
    "failure log": ("turbine,component,time\nT1,gearbox,2017-01-01\n", "--events"),
    "unquoted decimal commas": (GOOD.replace(".5", ",5"), "line 2 has 4 fields, not 3"),
    "zip of other things": (as_zip("x", "a.docx"), "holds no CSV"),
    "zip in zip": (as_zip(as_zip(GOOD), "a.zip"), "archive inside an archive"),
}


@pytest.mark.parametrize("case", BAD)
def test_bad_file_is_named_with_its_cause(write, load, case):
    content, cause = BAD[case]
    with pytest.raises(InputError, match=cause) as refusal:
        load(write(content, "export.csv"))
    assert "export.csv" in str(refusal.value)


def test_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.csv: no such file"):
        open_history([tmp_path / "gone.csv"])


@pytest.mark.parametrize("case", ["empty", "cut csv", "cut gzip", "cut parquet", "binary"])
@pytest.mark.parametrize("given_as", ["files", "folder"])
def test_bad_file_fails_its_own_turbine_alone(write, tmp_path, case, given_as):
    paths = [write(GOOD, "T01.csv"), write(BAD[case][0], "T02.csv")]
    history = open_history(paths if given_as == "files" else [tmp_path])
    assert history.turbines == ["T01", "T02"]
    assert history.source("T01").load().frame.height == 50
    with pytest.raises(InputError, match=r"T02\.csv"):
        history.source("T02").load()


def test_one_bad_month_fails_the_turbine_rather_than_shorten_its_history(write, tmp_path):
    write(GOOD, "north_2017-08.csv")
    write(b"", "north_2017-09.csv")
    with pytest.raises(InputError, match=r"north_2017-09\.csv is empty"):
        open_history([tmp_path]).source("north").load()


def test_bad_file_that_could_be_anyones_fails_everything(write, tmp_path):
    write(GOOD, "T01.csv")
    write(b"", "2017-09.csv")
    with pytest.raises(InputError, match=r"2017-09\.csv is empty"):
        open_history([tmp_path])


def test_point_that_could_mark_thousands_is_asked(write, load):
    path = write("time;power\n1502582400;1.480\n1502583000;900\n")
    with pytest.raises(InputError, match=r"1\.480 could mark .* --decimal"):
        load(path)
    assert load(path, decimal="comma").frame["power"][0] == 1480


def test_comma_that_could_mark_decimals_or_thousands_is_asked(write, load):
    path = write("time;power\n1502582400;1,480\n1502583000;900\n")
    with pytest.raises(InputError, match=r"1,480 could mark .* --decimal"):
        load(path)
    assert load(path, decimal="comma").frame["power"][0] == 1.48
    assert load(path, decimal="point").frame["power"][0] == 1480


@pytest.mark.parametrize("pack", [gzip.compress, as_zip])
def test_archive_that_swells_beyond_reason_is_refused(write, load, monkeypatch, pack):
    monkeypatch.setattr(files, "HARMLESS_BYTES", 1 << 20)
    with pytest.raises(InputError, match="more than 200 times its size"):
        load(write(pack((GOOD + "1502582400,1,1\n" * 300_000).encode())))


@pytest.mark.parametrize("pack", [lambda text: gzip.compress(text.encode()), as_zip, as_workbook])
def test_archive_past_the_size_limit_is_refused(write, load, monkeypatch, pack):
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 500)
    with pytest.raises(InputError, match="limit for an archive"):
        load(write(pack(GOOD)))


@settings(max_examples=120)
@given(
    st.sampled_from([GOOD.encode()[:200], as_zip(GOOD), gzip.compress(GOOD.encode(), mtime=0)]),
    st.lists(st.tuples(st.floats(0, 1), st.binary(max_size=3) | st.sampled_from([b'"', b"\n"]))),
)
def test_damage_gives_ordered_rows_or_an_input_error(tmp_path_factory, load_all, content, edits):
    for where, replacement in edits[:4]:
        at = int(where * len(content))
        content = content[:at] + replacement + content[at + 1 :]
    path = tmp_path_factory.mktemp("damaged") / "T01.csv"
    path.write_bytes(content)
    with suppress(InputError):
        for data in load_all(path).values():
            assert (data.frame["time"].diff().drop_nulls() > 0).all()


def test_stray_cell_far_from_the_data_does_not_exhaust_memory(tmp_path, load):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["time", "power"])
        sheet.write("XFD5000", "x")
    with pytest.raises(InputError, match="reaches to cell XFD5000"):
        load(tmp_path / "a.xlsx")
