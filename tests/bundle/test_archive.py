import contextlib
import io
import json
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.inputs.toy_bundle import toy_spec, write_toy_bundle
from windvigil.bundle.archive import Bundle
from windvigil.bundle.manifest import FORMAT_VERSION
from windvigil.bundle.parts import BundleError, NewerFormatError, array_from_bytes
from windvigil.bundle.writer import BundleWriter, PartStore
from windvigil.core.predictor import Predictor


@pytest.fixture(scope="module")
def content(tmp_path_factory):
    path = tmp_path_factory.mktemp("bundle") / "toy.wvb"
    write_toy_bundle(path, ["T01", "T/02"])
    return path.read_bytes()


def rewritten(content, change):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return buffer.getvalue()


def test_the_same_content_gives_the_same_file_and_other_content_another_id(tmp_path, content):
    same = write_toy_bundle(tmp_path / "same", ["T01", "T/02"])
    assert (tmp_path / "same").read_bytes() == content
    assert write_toy_bundle(tmp_path / "other", ["T01", "T/02"], rise=10.001) != same


def test_a_subset_keeps_the_id_and_holds_only_its_turbines(content):
    whole = Bundle.from_bytes(content)
    subset = Bundle.from_bytes(whole.subset(["T/02"]))
    subset.check_hashes()
    assert (subset.id, subset.turbines) == (whole.id, ["T/02"])


def test_a_changed_part_is_refused(content):
    def change(members):
        model = next(name for name in members if name.endswith(".onnx"))
        members[model] += b"\0"

    with pytest.raises(BundleError, match="does not match its hash"):
        Bundle.from_bytes(rewritten(content, change)).check_hashes()


def test_a_newer_format_is_refused_with_the_fix(content):
    newer = {"manifest.json": json.dumps({"format": FORMAT_VERSION + 1}), "something/new": ""}
    with pytest.raises(NewerFormatError, match="Upgrade windvigil"):
        Bundle.from_bytes(rewritten(content, lambda members: members.update(newer)))


@pytest.mark.parametrize(
    ("member", "size", "cause"),
    [("../outside", 1, "unexpected path"), ("manifest.json", 17 * 2**20, "expands past")],
)
def test_a_hostile_archive_is_refused(content, member, size, cause):
    with pytest.raises(BundleError, match=cause):
        Bundle.from_bytes(rewritten(content, lambda m: m.update({member: b" " * size})))


@given(st.data())
def test_a_damaged_file_is_refused_or_reads_the_same(content, data):
    place = data.draw(st.integers(0, len(content) - 1))
    flipped = bytes([content[place] ^ data.draw(st.integers(1, 255))])
    rest = content[place + 1 :] if data.draw(st.booleans()) else b""
    with contextlib.suppress(BundleError):
        damaged = Bundle.from_bytes(content[:place] + flipped + rest)
        damaged.check_hashes()
        for turbine in damaged.turbines:
            assert damaged.spec(turbine) == Bundle.from_bytes(content).spec(turbine)


def test_an_array_that_claims_more_than_it_holds_is_refused():
    header = b"{'descr': '<f8', 'fortran_order': False, 'shape': (99999999999,), }\n"
    with pytest.raises(BundleError):
        array_from_bytes(b"\x93NUMPY\x01\x00" + len(header).to_bytes(2, "little") + header)


def test_wrong_test_vectors_fail():
    parts = PartStore()
    model = toy_spec(parts).monitors[0].model
    Predictor(model, parts).check_test_vectors(parts)
    wrong = model.model_copy(update={"test_outputs": [60.01]})
    with pytest.raises(BundleError, match="test vectors"):
        Predictor(wrong, parts).check_test_vectors(parts)


def test_an_unfinished_write_leaves_the_old_bundle_and_nothing_else(tmp_path, content):
    path, parts = tmp_path / "farm.wvb", PartStore()
    path.write_bytes(content)
    with BundleWriter(path, "toy") as writer:
        writer.add_turbine(toy_spec(parts, rise=3), parts)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == content
