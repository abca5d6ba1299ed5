"""A relay in front of Mosquitto that simulates the rules of stricter brokers.

Like them, it closes the connection of a client that breaks one. It uses nothing of windvigil.
"""

import contextlib
import socket
import socketserver
import threading
import time

CONNECT, PUBLISH, PUBACK, SUBSCRIBE, UNSUBSCRIBE = 1, 3, 4, 8, 10
CLOUD = {"levels": 8, "filters": 8, "subscriptions": 50}


def packets(connection):
    """Yields each packet's first byte, its body, and all its bytes."""
    with connection.makefile("rb") as stream, contextlib.suppress(OSError, IndexError):
        while head := stream.read(2):
            while head[-1] & 128:
                head += bytes([stream.read(1)[0]])
            body = stream.read(sum((byte & 127) << 7 * n for n, byte in enumerate(head[1:])))
            yield head[0], body, head + body


def _text(body, at):
    end = at + 2 + int.from_bytes(body[at : at + 2])
    return body[at + 2 : end].decode(), end


class StrictRelay(socketserver.ThreadingTCPServer):
    """`broken` lists the rules that were broken, and `topics` all that was published.

    forbidden: the ends of topics and filters. version_5: False turns MQTT 5 clients away.
    """

    daemon_threads = True

    def __init__(self, broker, *, forbidden=(), version_5=True, **most):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.broker, self.forbidden, self.version_5, self.most = broker, forbidden, version_5, most
        self.url = f"mqtt://127.0.0.1:{self.server_address[1]}"
        self.broken, self.topics = [], []
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def url_for(self, user):
        return self.url.replace("://", f"://{user}:{self.broker.users[user]}@")

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Connection(socketserver.BaseRequestHandler):
    def handle(self):
        self.version, self.filters, self.sent, self.confirmed = 4, set(), 0, 0
        with socket.create_connection(("127.0.0.1", self.server.broker.port)) as far:
            for end in (far, self.request):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=self.answer, args=(far,), daemon=True).start()
            with contextlib.suppress(OSError):
                for first, body, packet in packets(self.request):
                    if rule := self.judge(first, body):
                        self.server.broken.append(rule)
                        break
                    far.sendall(packet)
                far.shutdown(socket.SHUT_RDWR)

    def answer(self, far):
        with contextlib.suppress(OSError):
            for first, _, packet in packets(far):
                if first >> 4 == PUBACK:
                    time.sleep(0.005 * ("in_flight" in self.server.most))  # So that they pile up.
                    self.confirmed += 1
                self.request.sendall(packet)
            self.request.shutdown(socket.SHUT_RDWR)

    def judge(self, first, body):
        kind, names, counts = first >> 4, [], {}
        if kind == CONNECT:
            self.version = body[6]
            return "version" if self.version == 5 and not self.server.version_5 else None
        if kind == PUBLISH:
            names = [_text(body, 0)[0]]
            self.server.topics += names
            self.sent += first & 6 == 2
            counts["in_flight"] = self.sent - self.confirmed
        elif kind in (SUBSCRIBE, UNSUBSCRIBE):
            at = 2 + (self.version == 5)
            while at < len(body):
                name, at = _text(body, at)
                names.append(name)
                at += kind == SUBSCRIBE
            (self.filters.update if kind == SUBSCRIBE else self.filters.difference_update)(names)
            counts = {"filters": len(names), "subscriptions": len(self.filters)}
        counts["levels"] = max((name.count("/") + 1 for name in names), default=0)
        if any(name.endswith(tuple(self.server.forbidden)) for name in names):
            return "forbidden"
        return next((rule for rule, n in counts.items() if n > self.server.most.get(rule, n)), None)
