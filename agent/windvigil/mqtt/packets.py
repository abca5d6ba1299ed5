"""The socket that the agent's paho clients are given: buffered, and with a size limit.

paho holds a packet of any size whole, so one 256 MB message would kill a small gateway, and again
at each redelivery. It also makes four system calls a message, which buffering shares out.
"""

import contextlib
import secrets
import socket
import ssl
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import MQTTProtocolVersion

from windvigil.mqtt.connecting import bare_socket
from windvigil.mqtt.websocket import FrameReader, frame

# Stands in for a payload that was dropped unread. Random, so that no sender can produce it.
OVERSIZED = secrets.token_bytes(16)

_PUBLISH = 3
_QOS_BITS = 0b110
_LONGEST_HEADER = 66_000  # A topic may take 65,535 bytes.
_READ_BYTES = 65_536
_WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)
_QUICK_ACK = getattr(socket, "TCP_QUICKACK", None)


class PacketLimiter:
    """Passes an MQTT byte stream on, with `OVERSIZED` in place of each payload that is too big."""

    def __init__(self, most_payload_bytes: int, has_properties: bool) -> None:
        self._most_bytes = most_payload_bytes + _LONGEST_HEADER
        self._no_properties = b"\0" if has_properties else b""
        self._undecided = b""
        self._remaining = 0
        self._dropping = False

    def feed(self, data: bytes) -> bytes:
        data, at, passed = self._undecided + data, 0, []
        while at < len(data):
            if self._remaining:
                end = min(at + self._remaining, len(data))
                if not self._dropping:
                    passed.append(data[at:end])
                self._remaining -= end - at
                at = end
                continue
            length, body = _decode_length(data, at + 1)
            if length is None:
                break
            self._dropping = length > self._most_bytes
            if self._dropping:
                if (stand_in := self._stand_in(data, at, body)) is None:
                    break
                passed.append(stand_in)
            self._remaining = body - at + length
        self._undecided = data[at:]
        return b"".join(passed)

    def _stand_in(self, data: bytes, start: int, body: int) -> bytes | None:
        """The same topic and packet id, so that it is acknowledged in its turn."""
        if data[start] >> 4 != _PUBLISH:
            raise ConnectionError("the other end does not speak MQTT")
        end = body + 2 + int.from_bytes(data[body : body + 2])
        end += 2 if data[start] & _QOS_BITS else 0
        if end > len(data):
            return None
        content = data[body:end] + self._no_properties + OVERSIZED
        return data[start : start + 1] + _encode_length(len(content)) + content


def _decode_length(data: bytes, start: int) -> tuple[int | None, int]:
    length = 0
    for place, byte in enumerate(data[start : start + 4]):
        length |= (byte & 127) << 7 * place
        if byte < 128:
            return length, start + place + 1
    if len(data) >= start + 4:
        raise ConnectionError("the other end does not speak MQTT")
    return None, start


def _encode_length(length: int) -> bytes:
    rest, low = divmod(length, 128)
    return bytes([low | 128]) + _encode_length(rest) if rest else bytes([low])


class BufferedSocket:
    """paho only ever touches the buffers. The link calls `fill` and `flush`."""

    def __init__(
        self, connection: socket.socket, limiter: PacketLimiter, frames: FrameReader | None = None
    ) -> None:
        self.failure: OSError | None = None
        self.fileno = connection.fileno
        self.setblocking = connection.setblocking
        self.setsockopt = connection.setsockopt
        self._connection = connection
        self._limiter = limiter
        self._frames = frames
        self._incoming = b""
        self._read_to = 0
        self._outgoing = bytearray()

    def fill(self) -> None:
        """Reads a bounded amount; TCP holds the rest back."""
        chunks = [self._incoming[self._read_to :]]
        try:
            for _ in range(4):
                if not (data := self._connection.recv(_READ_BYTES)):
                    raise ConnectionResetError("closed by the broker")
                chunks.append(self._limiter.feed(self._frames.feed(data) if self._frames else data))
                if self._frames:
                    self._answer(self._frames)
                if _QUICK_ACK:
                    # A broker under Nagle's algorithm sends no more until TCP acknowledges this.
                    self._connection.setsockopt(socket.IPPROTO_TCP, _QUICK_ACK, 1)
        except _WOULD_BLOCK:
            pass
        except OSError as error:
            self.failure = self.failure or error
        self._incoming, self._read_to = b"".join(chunks), 0

    def _answer(self, frames: FrameReader) -> None:
        if frames.closed:
            raise ConnectionResetError("closed by the broker")
        if frames.pong and len(self._outgoing) < _READ_BYTES:  # Answers must not pile up.
            self._outgoing += frames.pong
            frames.pong = b""

    def flush(self) -> None:
        try:
            while self._outgoing:
                del self._outgoing[: self._connection.send(self._outgoing)]
        except _WOULD_BLOCK:
            pass
        except OSError as error:
            self.fill()  # A TLS alert, waiting to be read, names the cause better.
            self.failure = self.failure or error

    def pending(self) -> int:
        return len(self._incoming) - self._read_to

    def unsent(self) -> int:
        return len(self._outgoing)

    def recv(self, most: int) -> bytes:
        data = self._incoming[self._read_to : self._read_to + most]
        if not data:
            raise BlockingIOError
        self._read_to += len(data)
        return data

    def send(self, data: bytes) -> int:
        self._outgoing += frame(data) if self._frames else data
        return len(data)

    def close(self) -> None:
        self.flush()
        with contextlib.suppress(OSError):
            self._connection.close()


class BufferedClient(Client):
    most_payload_bytes: int
    buffered: BufferedSocket

    def _create_socket(self) -> Any:
        # paho has no public hook for this; it wraps the socket for WebSockets in the same place.
        connection = bare_socket(super()._create_socket())
        version_5 = self.protocol == MQTTProtocolVersion.MQTTv5
        self.buffered = BufferedSocket(
            connection,
            PacketLimiter(self.most_payload_bytes, version_5),
            FrameReader() if self.transport == "websockets" else None,
        )
        return self.buffered
