"""ws:// and wss://"""

import contextlib
import os
import struct
from itertools import pairwise
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st
from websockets.frames import Frame, Opcode

from support.command_line import windvigil, windvigil_json
from support.inputs.scada import HOT, send_rows
from support.inputs.toy_bundle import write_toy_bundle
from windvigil.fleet.signing import write_key_pair
from windvigil.mqtt.settings import BrokerSettings
from windvigil.mqtt.websocket import FrameReader, frame


@pytest.mark.parametrize(
    ("given_url", "url"),
    [
        ("ws://host", "ws://host:80/mqtt"),
        ("wss://user:word@host", "wss://host:443/mqtt"),
        ("wss://host:8084/", "wss://host:8084/"),
        ("ws://[::1]:15675/ws", "ws://[::1]:15675/ws"),
    ],
)
def test_the_port_and_the_path_have_defaults(given_url, url):
    assert BrokerSettings(url=given_url).url == url


@pytest.mark.parametrize("url", ["ws://host/a b", "wss://host/mqtt?token=hunter2", "mqtt://host/x"])
def test_a_bad_path_is_refused_and_not_shown(url):
    with pytest.raises(ValueError, match="ws://host:port/path") as mistake:
        BrokerSettings(url=url)
    assert "hunter2" not in str(mistake.value)


@pytest.mark.parametrize("scheme", ["ws", "wss"])
def test_rows_alarms_a_push_and_the_check_go_through(
    start_broker, subscribe, start_agent, tmp_path, scheme
):
    broker = start_broker(tls=scheme == "wss", websockets=True)
    url, centre = broker.websocket_url, subscribe(broker, "windvigil/v1/#")
    tls = {"WINDVIGIL_BROKER_CA_FILE": str(broker.authority.ca_file)} if broker.authority else {}
    flags = ["--broker", url, *(f"--ca-file={file}" for file in tls.values())]
    key, public = write_key_pair(tmp_path / "team")
    write_toy_bundle(tmp_path / "toy.wvb", [f"T{n:02}" for n in range(1, 100)])
    agent = start_agent(url, None, "--trust", public, environment=tls)
    agent.wait_until_up(centre)

    windvigil("push", tmp_path / "toy.wvb", "--key", key, *flags)
    send_rows(centre, 0, [HOT] * 6)

    raised = centre.wait_for_event(type="raised", kind="component")
    assert windvigil_json("fleet", *flags)["alarms"] == [raised]
    check = ["run", "--check", "--broker", url, "--trust", public, "--state-dir", tmp_path / "new"]
    assert "warning" not in windvigil(*check, env=os.environ | tls).stdout


def test_a_port_that_is_not_for_websockets_is_named(broker):
    failed = windvigil("fleet", "--broker", broker.url.replace("mqtt:", "ws:"), status=1)
    assert "opened no WebSocket" in failed.stderr


SIZES = st.sampled_from([0, 1, 125, 126, 65_535, 65_536])


@given(st.lists(st.tuples(SIZES, st.booleans()), max_size=4), st.integers(1, 70_000))
def test_frames_give_their_content_however_they_are_cut(frames, step):
    stream, contents = b"", []
    for number, (size, ping) in enumerate(frames):
        contents.append(bytes([number]) * size)
        stream += Frame(Opcode.BINARY, contents[-1]).serialize(mask=False)
        stream += Frame(Opcode.PING, b"there?").serialize(mask=False) * ping
    reader = FrameReader()
    cuts = [*range(min(20, len(stream))), *range(20, len(stream), max(step, 50)), len(stream)]

    assert b"".join(reader.feed(stream[a:b]) for a, b in pairwise(cuts)) == b"".join(contents)
    assert reader.pong[:2] == (b"\x8a\x86" if any(ping for _, ping in frames) else b"")


@given(st.binary(max_size=200))
def test_any_bytes_are_read_or_end_the_connection(data):
    with contextlib.suppress(ConnectionError):
        assert len(FrameReader().feed(data)) <= len(data)


def test_a_huge_frame_is_passed_on_and_not_held():
    assert FrameReader().feed(b"\x82\x7f" + struct.pack("!Q", 2**40) + b"start") == b"start"


@given(SIZES)
def test_a_sent_frame_is_what_another_library_would_send(size):
    payload = bytes(range(256)) * (size // 256) + bytes(size % 256)
    sent = frame(payload)
    with mock.patch("secrets.token_bytes", return_value=sent[len(sent) - size - 4 :][:4]):
        assert sent == Frame(Opcode.BINARY, payload).serialize(mask=True)
