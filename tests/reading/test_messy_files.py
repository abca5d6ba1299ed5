"""Each way of writing one small table gives the same rows."""

import gzip
import io
import zipfile
from datetime import UTC, datetime

import polars as pl
import pytest
import xlsxwriter

CLEAN = """\
turbine,time,power,wind_speed,gearbox_oil_temp
T07,2017-08-13T00:00:00Z,1480.25,9.5,54
T07,2017-08-13T00:10:00Z,-12.5,2.25,
T07,2017-08-13T00:20:00Z,900,7.125,53
"""
START = int(datetime(2017, 8, 13, tzinfo=UTC).timestamp())
ROWS = [
    (START, 1480.25, 9.5, 54.0),
    (START + 600, -12.5, 2.25, None),
    (START + 1200, 900.0, 7.125, 53.0),
]
HEADER, *LINES = CLEAN.splitlines()
BODY = "\n".join(LINES) + "\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

SPELLINGS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1480", "1.480"),
    "thousands spaces": EUROPEAN.replace("1480", "1\xa0480"),
    "thousands commas": CLEAN.replace("1480.25", '"1,480.25"'),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "title": "Farm A, north, all turbines, ten-minute means, by the hour, 2017\n\n" + CLEAN,
    "preamble": "# Exported: 2022-09-05 10:00\n#\n# Source, SCADA\n# " + CLEAN,
    "key and value preamble": "Exported,2022-09-05,,,\nSite,North,,,\n,,,,\n" + CLEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "group names above": ",,Production,,Gearbox\n" + CLEAN,
    "units row": f"{HEADER}\n,,[kW],[m/s],[°C]\n{BODY}",
    "units in headers": "Turbine,Time,Power (kW),Wind speed [m/s],gearbox_oil_temp_degC\n" + BODY,
    "units in cells": CLEAN.replace("1480.25", "1480.25 kW").replace(",54", ",54°C"),
    "header case": " TURBINE ,Time,POWER,Wind Speed,GearboxOilTemp\n" + BODY,
    "empty rows": CLEAN.replace("54\n", "54\n\n  \n,,,,\n") + "\n\n",
    "totals row": CLEAN + "Total,,2367.75,18.875,107\n",
    "footer": CLEAN + "3 rows exported",
    "repeated header": CLEAN.replace("54\n", f"54\n{HEADER}\n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator on rows only": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "index column": "".join(f"{i or ''},{line}\n" for i, line in enumerate(CLEAN.splitlines())),
    "newest first": "\n".join([HEADER, *reversed(LINES)]),
    "turbine only in the first row": CLEAN.replace("\nT07,", "\n,").replace("\n,", "\nT07,", 1),
    "turbine in another case": CLEAN.replace("54\nT07", "54\n t07"),
    "minus sign": CLEAN.replace("-12.5", "−12.5"),
    "minus behind": CLEAN.replace("-12.5", "12.5-"),
    "minus as brackets": CLEAN.replace("-12.5", "(12.5)"),
    "remark of two lines": f'{HEADER},note\n{LINES[0]},"a,\nb"\n{LINES[1]},5" pipe\n{LINES[2]},\n',
}


def assert_same(data):
    assert data.turbine == "T07"
    assert data.frame.columns == ["time", "power", "wind_speed", "gearbox_oil_temp"]
    assert data.frame.rows() == ROWS
    assert data.aliases.keys() <= {"Power (kW)", "Wind speed [m/s]", "gearbox_oil_temp_degC"}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spelling_changes_nothing(write, load, spelling):
    assert_same(load(write(SPELLINGS[spelling])))


@pytest.mark.parametrize(
    "missing", ["NaN", "nan", "-", "#N/A", "N/A", "-999", "−999", "-9999.0", "NULL", "inf", " "]
)
def test_missing_value_is_null_without_complaint(write, load, missing):
    data = load(write(CLEAN.replace("2.25,", f"2.25,{missing}")))
    assert_same(data)
    assert data.notices == []


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "gb18030"]
)
def test_encoding_changes_nothing(write, load, encoding):
    assert_same(load(write(SPELLINGS["units row"], encoding=encoding)))


@pytest.mark.parametrize(
    ("name", "encoding", "stated"),
    [("Éolienne à Süd", "cp1252", None), ("一号风机", "gb18030", None), ("Юг", "cp1251", "cp1251")],
)
def test_names_survive_a_code_page(write, load, name, encoding, stated):
    path = write(CLEAN.replace("T07", name), encoding=encoding)
    assert load(path, encoding=stated).turbine == name


def test_word_among_numbers_is_missing_and_named(write, load):
    data = load(write(CLEAN.replace("900", "about 900")))
    assert data.frame["power"].to_list() == [1480.25, -12.5, None]
    assert 'line 4, column "power": "about 900" is not a number' in data.notices[0]


def test_cell_in_another_unit_is_not_taken_for_its_number(write, load):
    assert load(write(CLEAN.replace("900", "0.9 MW"))).frame["power"][2] is None


def test_row_with_a_field_too_many_is_left_out_and_named(write, load):
    data = load(write(CLEAN.replace("1480.25", "1480,25")))
    assert data.frame.rows() == ROWS[1:]
    assert "line 2 has 6 fields, not 5" in data.notices[0]


def test_impossible_readings_stay_for_the_core_to_report(write, load):
    data = load(write(CLEAN.replace(",54", ",850").replace(",53", ",-273.2")))
    assert data.frame["gearbox_oil_temp"].to_list() == [850, None, -273.2]
    assert any("gearbox_oil_temp" in line and "plausible" in line for line in data.notices)


def workbook(offset=0):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        book.add_worksheet("Notes").write_row(0, 0, ["Made by", "the control room"])
        book.add_worksheet("Blank")
        sheet, date = book.add_worksheet(), book.add_format({"num_format": "dd/mm/yyyy hh:mm"})
        sheet.write_row(offset, offset, HEADER.split(","))
        for row, (time, *values) in enumerate(ROWS, offset + 1):
            sheet.write(row, offset, "T07")
            moment = datetime.fromtimestamp(time, UTC).replace(tzinfo=None)
            sheet.write_datetime(row, offset + 1, moment, date)
            sheet.write_row(row, offset + 2, ["=NA()" if v is None else v for v in values])
        sheet.write_formula(offset + 2, offset + 4, "=NA()", None, "#N/A")
    return content.getvalue()


def parquet():
    content = io.BytesIO()
    frame = pl.read_csv(CLEAN.encode(), try_parse_dates=True)
    frame.with_columns(
        pl.col("time").dt.convert_time_zone("Asia/Tokyo"),
        pl.col("turbine").cast(pl.Categorical),
        pl.col("power").cast(pl.Float32),
        tags=pl.lit(["a"]),
        nothing=None,
    ).write_parquet(content)
    return content.getvalue()


def zipped(name, content):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        writer.writestr(f"export/{name}", content)
        writer.writestr(f"__MACOSX/export/._{name}", b"\0\5\26\7")
        writer.writestr("README.txt", "Ten-minute means.\n")
    return archive.getvalue()


CONTAINERS = {
    "a.xlsx": workbook,
    "offset.xlsx": lambda: workbook(offset=2),
    "a.parquet": parquet,
    "a [copy]*.parquet": parquet,
    "parquet-misnamed.csv": parquet,
    "a.csv.gz": lambda: gzip.compress(CLEAN.encode()),
    "a.parquet.gz": lambda: gzip.compress(parquet()),
    "a.xlsx.gz": lambda: gzip.compress(workbook()),
    "csv.zip": lambda: zipped("a.CSV", CLEAN),
    "gz.zip": lambda: zipped("a.csv.gz", gzip.compress(CLEAN.encode())),
    "xlsx.zip": lambda: zipped("a.xlsx", workbook()),
    "parquet.zip": lambda: zipped("a.parquet", parquet()),
}


@pytest.mark.parametrize("name", CONTAINERS)
def test_container_changes_nothing(write, load, name):
    assert_same(load(write(CONTAINERS[name](), name)))


@pytest.mark.parametrize("size", [1, 30, 60])
def test_batch_size_changes_nothing(write, load, monkeypatch, size):
    monkeypatch.setattr("windvigil_trainer.reading.tables.delimited.BATCH_CHARACTERS", size)
    assert_same(load(write(SPELLINGS["remark of two lines"])))
