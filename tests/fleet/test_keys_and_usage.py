"""Key files, bad input to the commands, and the exported log's text."""

import csv
import os
import stat
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.command_line import windvigil
from support.fleet_site import seal
from windvigil.contract.orders import Feedback
from windvigil.errors import InputError
from windvigil.fleet.feedback_log import format_log
from windvigil.fleet.signing import SigningKey, write_key_pair
from windvigil.gateway.orders.refusal import Refusal
from windvigil.gateway.orders.trust import TrustedKeys


def test_keygen_writes_a_pair_that_openssl_reads_and_never_replaces_it(tmp_path):
    windvigil("keygen", "team.2027", cwd=tmp_path, preexec_fn=lambda: os.umask(0))
    private, public = tmp_path / "team.2027.key", tmp_path / "team.2027.pub"

    assert stat.S_IMODE(private.stat().st_mode) == 0o600
    assert "exists" in windvigil("keygen", "team.2027", cwd=tmp_path, status=2).stderr
    derived = subprocess.check_output(["openssl", "pkey", "-pubout", "-in", private])
    assert derived == public.read_bytes()


def test_encrypted_key_needs_its_passphrase(tmp_path, monkeypatch):
    monkeypatch.setenv("WINDVIGIL_KEY_PASSPHRASE", "right")
    private, public = write_key_pair(tmp_path / "team")
    assert [SigningKey(private).id] == TrustedKeys([public]).ids
    for passphrase in ("wrong", ""):
        monkeypatch.setenv("WINDVIGIL_KEY_PASSPHRASE", passphrase)
        with pytest.raises(InputError, match="is encrypted"):
            SigningKey(private)


def test_wrong_kind_of_key_file_is_named(tmp_path):
    private, public = write_key_pair(tmp_path / "team")
    other = tmp_path / "x25519.pub"
    secret = subprocess.check_output(["openssl", "genpkey", "-algorithm", "x25519"])
    other.write_bytes(subprocess.check_output(["openssl", "pkey", "-pubout"], input=secret))
    for path, words in [
        (private, "is a private key"),
        (other, "not an Ed25519 public key"),
        (tmp_path / "absent", "cannot be read"),
    ]:
        with pytest.raises(InputError, match=words):
            TrustedKeys([path])
    with pytest.raises(InputError, match="not an Ed25519 private key"):
        SigningKey(public)


def test_no_flipped_bit_in_an_order_passes(tmp_path):
    private, public = write_key_pair(tmp_path / "team")
    keys = TrustedKeys([public])
    sealed = SigningKey(private).seal_text(seal(private, {"type": "rollback"})[1]["order"])
    assert keys.open(sealed, 1)[1].action.type == "rollback"
    for at in range(len(sealed)):
        for bit in (1, 32):
            with pytest.raises(Refusal):
                keys.open(sealed[:at] + bytes([sealed[at] ^ bit]) + sealed[at + 1 :], 1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["push", "absent.wvb"], "absent.wvb: No such file"),
        (["rollback", "--bundle", "farm.wvb"], "is not an id"),
        (["ack", "T01"], "has had no alarm"),
        (["maintenance", "T01"], "Give one of"),
        (["maintenance", "T01", "--for", "soon"], "90m, 8h or 3d"),
        (["maintenance", "T01", "--replaced"], "Name what was replaced"),
        (["maintenance", "T01", "--for", "1h", "--note", "x" * 2001], "at most 2000"),
    ],
)
def test_bad_input_names_its_cause(site, arguments, words):
    assert words in windvigil(*arguments, *site.flags(), status=2).stderr


@given(st.text(' =+-@;,"\t\r\n\x00a1', max_size=12))
def test_no_remark_becomes_a_formula_or_a_second_row(remark):
    fields = {"site": "s", "turbine": "T01", "component": "gearbox", "time": "t", "kind": "false"}
    _, line = format_log([Feedback(remark=remark, **fields)]).splitlines()
    assert len(next(csv.reader([line]))) == 5
    for delimiter in ",;":
        cells = next(csv.reader([line], delimiter=delimiter))
        assert not any(cell.lstrip().startswith(("=", "+", "-", "@")) for cell in cells)
