"""A TCP relay in front of a broker, which can stall as a poor uplink does."""

import select
import socket
import threading


class LinkProxy:
    """While `stalled`, it swallows bytes and closes nothing. Those connections stay dead."""

    def __init__(self, broker):
        self.stalled = False
        self.swallowed = b""
        self._target = ("127.0.0.1", broker.port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        self._closing = False
        self._thread = threading.Thread(target=self._relay, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._closing = True
        self._thread.join()

    def _relay(self):
        peers, opened = {}, [self._listener]
        while not self._closing:
            for ready in select.select([self._listener, *peers], [], [], 0.05)[0]:
                if ready is self._listener:
                    near, far = ready.accept()[0], socket.create_connection(self._target)
                    peers |= {near: far, far: near}
                    opened += [near, far]
                else:
                    self._forward(ready, peers)
        for connection in opened:
            connection.close()

    def _forward(self, source, peers):
        try:
            data = source.recv(65536)
        except OSError:
            data = b""
        if self.stalled:
            peers[source] = None
            self.swallowed += data
        try:
            if peer := peers[source]:
                peer.sendall(data) if data else peer.shutdown(socket.SHUT_WR)
        except OSError:
            data = b""
        if not data:
            del peers[source]
