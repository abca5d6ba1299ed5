import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io

from windvigil.detectors.blade.formats import read_record
from windvigil.detectors.blade.records import RecordError

VALUES = np.random.default_rng(0).integers(-900, 900, (300, 3)) / 4
TIMES = np.arange(300) / 200
NAMES = ("a", "b", "c")


def table(header, delimiter=",", first=None, decimal="."):
    rows = [[str(value).replace(".", decimal) for value in row] for row in VALUES]
    if first is not None:
        rows = [[str(cell), *row] for cell, row in zip(first, rows, strict=True)]
    return header + "".join(delimiter.join(row) + "\n" for row in rows)


STAMPS = [f"2024-05-01T10:00:{seconds:06.3f}Z" for seconds in TIMES]
TEXTS = {
    "bare": (table(""), None, None),
    "header": (table("a,b,c\n"), NAMES, None),
    "excel": (
        "\ufeff" + table('"a";"b";"c"\n', ";", decimal=",").replace("\n", "\r\n"),
        NAMES,
        None,
    ),
    "tabs and comments": (table("# logger 7\n\na\tb\tc\n", "\t"), NAMES, None),
    "spaces": (table("", "  "), None, None),
    "seconds": (table("Time [s],a,b,c\n", first=TIMES), NAMES, 200),
    "milliseconds": (table("time_ms,a,b,c\n", first=range(0, 1500, 5)), NAMES, 200),
    "counter": (table("t,a,b,c\n", first=range(300)), NAMES, None),
    "stamps": (table("when,a,b,c\n", first=STAMPS), NAMES, 200),
    "bare stamps": (table("", first=STAMPS), None, 200),
    "pandas": (table(",0,1,2\n", first=range(300)), ("0", "1", "2"), None),
    "savetxt header": (table("# a,b,c\n"), NAMES, None),
}
VECTORS = dict(zip(NAMES, VALUES.T, strict=True))
BINARIES = {
    "rows.npy": (lambda p: np.save(p, VALUES), None, None),
    "columns.npy": (lambda p: np.save(p, VALUES.T.astype(">f4")), None, None),
    "fields.npy": (lambda p: np.save(p, np.rec.fromarrays(VALUES.T, names=NAMES)), NAMES, None),
    "float.WAV": (lambda p: io.wavfile.write(p, 200, VALUES.astype("f4")), None, 200),
    "matrix.mat": (lambda p: io.savemat(p, {"x": VALUES, "Fs": 200, "who": "me"}), None, 200),
    "timed.mat": (lambda p: io.savemat(p, {"x": VALUES.T, "t": TIMES}), None, 200),
    "vectors.mat": (lambda p: io.savemat(p, VECTORS | {"gain": [1, 2, 3]}), NAMES, None),
    "struct.mat": (lambda p: io.savemat(p, {"run": {"x": VALUES, "fs": 200.0}}), None, 200),
}


def assert_record(path, names, rate_hz):
    record = read_record(path)
    assert np.array_equal(record.values, VALUES)
    assert (record.names, record.rate_hz) == (names, rate_hz)


@pytest.mark.parametrize("kind", TEXTS)
def test_text_dialects_give_the_same_record(tmp_path, kind):
    text, names, rate_hz = TEXTS[kind]
    (tmp_path / "r.csv").write_bytes(text.encode())
    assert_record(tmp_path / "r.csv", names, rate_hz)


@pytest.mark.parametrize("encoding", ["latin-1", "utf-16"])
def test_names_survive_other_encodings(tmp_path, encoding):
    (tmp_path / "r.csv").write_bytes(table("a m/s²,b,c\n").encode(encoding))
    assert_record(tmp_path / "r.csv", ("a m/s²", "b", "c"), None)


@pytest.mark.parametrize("name", BINARIES)
def test_binary_layouts_give_the_same_record(tmp_path, name):
    write, names, rate_hz = BINARIES[name]
    write(tmp_path / name)
    assert_record(tmp_path / name, names, rate_hz)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("a,b,c\n", "fewer than two samples"),
        ("a,b\n1,2\n3,\n5,6\n", "line 3, column 2: a value is missing"),
        ("a,b\n1,2\nOVER,4\n", "line 3, column 1: 'OVER' is not a number"),
        ("a,b\n1,2\n3,4\n5", "line 4 has 1 columns, not 2"),
        (table("a,a,c\n"), "same name"),
        (table("time,a,b,c\n", first=TIMES + (TIMES > 1)), "jumps after sample 200"),
    ],
    ids=range(7),
)
def test_bad_text_is_refused_with_its_place(tmp_path, text, message):
    (tmp_path / "r.csv").write_text(text)
    with pytest.raises(RecordError, match=f"r.csv: .*{message}"):
        read_record(tmp_path / "r.csv")


@pytest.mark.parametrize("name", ["rows.npy", "float.WAV", "matrix.mat"])
def test_a_file_cut_short_is_refused(tmp_path, name):
    path = tmp_path / name
    BINARIES[name][0](path)
    path.write_bytes(path.read_bytes()[:-1200])
    with pytest.raises(RecordError, match="not a whole"):
        read_record(path)


def test_a_pickle_is_never_loaded(tmp_path):
    np.save(tmp_path / "r.npy", np.array([{}, {}]), allow_pickle=True)
    with pytest.raises(RecordError, match="Python objects"):
        read_record(tmp_path / "r.npy")


def test_two_matrices_are_ambiguous(tmp_path):
    io.savemat(tmp_path / "r.mat", {"x": VALUES, "y": VALUES})
    with pytest.raises(RecordError, match="holds x, y"):
        read_record(tmp_path / "r.mat")


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*'01.,;\t "#\n\n\n\r\0e-:', "t", "nan", "2024-05-01T10:00"])))
def test_any_text_gives_a_table_or_a_clear_error(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("".join(pieces))
    with contextlib.suppress(RecordError):
        assert read_record(path).values.ndim == 2
