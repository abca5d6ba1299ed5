"""WebSocket frames (RFC 6455) for the agent's links, once paho has made the handshake.

paho's own reader holds a frame whole, so a huge message would get past the size limit. It also
answers a ping without a mask, for which a server must close the connection.
"""

import os

_CONTINUATION, _BINARY, _CLOSE, _PING, _PONG = 0, 2, 8, 9, 10
_FINAL = _MASKED = 0x80
_LENGTH_BYTES = {126: 2, 127: 8}
_MOST_CONTROL_BYTES = 125


def frame(payload: bytes, opcode: int = _BINARY) -> bytes:
    size, mask = len(payload), os.urandom(4)
    code = size if size < 126 else 126 if size < 2**16 else 127
    length = size.to_bytes(_LENGTH_BYTES[code]) if code in _LENGTH_BYTES else b""
    masked = int.from_bytes(payload) ^ int.from_bytes((mask * (size // 4 + 1))[:size])
    return bytes([_FINAL | opcode, _MASKED | code]) + length + mask + masked.to_bytes(size)


class FrameReader:
    """Passes on the content of a server's frames as it comes, however they are cut."""

    def __init__(self) -> None:
        self.closed = False
        self.pong = b""  # The answer to the latest ping, for the caller to send.
        self._undecided = b""
        self._remaining = 0

    def feed(self, data: bytes) -> bytes:
        data, at, passed = self._undecided + data, 0, []
        while at < len(data) and not self.closed:
            if self._remaining:
                passed.append(data[at : at + self._remaining])
                self._remaining -= len(passed[-1])
                at += len(passed[-1])
                continue
            if at + 2 > len(data):
                break
            opcode, code = data[at] & 0x0F, data[at + 1]
            body = at + 2 + _LENGTH_BYTES.get(code, 0)
            if code & _MASKED or (opcode >= _CLOSE and code > _MOST_CONTROL_BYTES):
                raise ConnectionError("the other end does not speak WebSocket")
            if body + (code if opcode >= _CLOSE else 0) > len(data):
                break
            size = int.from_bytes(data[at + 2 : body]) if code in _LENGTH_BYTES else code
            if opcode in (_CONTINUATION, _BINARY):
                at, self._remaining = body, size
                continue
            if opcode == _PING:
                self.pong = frame(data[body : body + size], _PONG)
            self.closed = opcode not in (_PING, _PONG)  # MQTT forbids text frames.
            at = body + size
        self._undecided = b"" if self.closed else data[at:]
        return b"".join(passed)
