"""One process: the collector, a sender for each route, the thinning and the web server."""

import logging
import signal
import socket
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import closing

import uvicorn

from windvigil.errors import InputError
from windvigil.fleet.signing import SigningKey
from windvigil.mqtt.settings import BrokerSettings
from windvigil.times import HOUR
from windvigil_console.collect.collector import Collector
from windvigil_console.feed import Feed
from windvigil_console.notify.sender import Sender, check_routes, rehome_orphans
from windvigil_console.ordering import Ordering
from windvigil_console.pages.app import build_app
from windvigil_console.pages.context import Console
from windvigil_console.settings import Settings, is_loopback
from windvigil_console.store import trends
from windvigil_console.store.database import Database, StorageError

log = logging.getLogger(f"windvigil.{__name__}")

_SEND_SECONDS = 0.5
_SECONDS_TO_STOP = 10


def serve(broker: BrokerSettings, settings: Settings) -> None:
    """Until SIGINT or SIGTERM. Whatever is wrong with the settings is told before it starts."""
    key = SigningKey(settings.key) if settings.key else None
    check_routes(settings.notify)
    _check_certificate(settings)
    broker.read_password()
    if broker.uses_tls:
        broker.tls_context()
    with _listen(settings) as listener, closing(Database(settings.db)) as database:
        address = settings.public_url or _address(settings, listener)
        feed, stop = Feed(), threading.Event()
        collector = Collector(database, broker, settings, feed)
        ordering = Ordering(database, key, collector.wake) if key else None
        server = _web_server(Console(settings, database, feed, ordering))
        rehome_orphans(database, settings.notify)

        def repeat(seconds: float, work: Callable[[float], object]) -> threading.Thread:
            return threading.Thread(target=_repeat, args=(seconds, work, feed, stop), daemon=True)

        routes = {route.key: route for route in settings.notify}.values()
        threads = [
            threading.Thread(target=collector.run, args=(stop,), daemon=True),
            *(repeat(_SEND_SECONDS, Sender(database, one, feed, address).step) for one in routes),
        ]
        thinning = repeat(HOUR, lambda now: trends.thin(database, settings.detail_days, int(now)))
        for number in (signal.SIGINT, signal.SIGTERM):  # uvicorn raises it again once it has ended.
            signal.signal(number, lambda *_: setattr(server, "should_exit", True))
        for thread in (*threads, thinning):
            thread.start()
        _introduce(settings, address, database.name)
        try:
            server.run([listener])
        finally:
            stop.set()
            collector.wake()
            for thread in threads:  # A message that is being sent should be struck off too.
                thread.join(_SECONDS_TO_STOP)


def _repeat(
    seconds: float, work: Callable[[float], object], feed: Feed, stop: threading.Event
) -> None:
    while not stop.is_set():
        try:
            work(time.time())
        except StorageError as error:
            feed.counters.fault("storage_errors", str(error))
        except Exception:
            feed.counters.bug("the background work")
        stop.wait(seconds)


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise InputError(f"{settings.listen}: {cause}. Choose another with --listen.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Connections inherit it.
    return listener


def _address(settings: Settings, listener: socket.socket) -> str:
    host, port = settings.listen.rpartition(":")[0], listener.getsockname()[1]
    if settings.host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"{'https' if settings.tls_cert_file else 'http'}://{host}:{port}"


def _check_certificate(settings: Settings) -> None:
    if settings.tls_cert_file:
        try:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(settings.tls_cert_file, settings.tls_key_file, password="")
        except OSError as error:
            raise InputError(
                f"tls_cert_file {settings.tls_cert_file} and its key do not load "
                f"({error.strerror}). They must be a pair, in PEM, without a passphrase."
            ) from None


def _web_server(console: Console) -> uvicorn.Server:
    return uvicorn.Server(
        uvicorn.Config(
            build_app(console),
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            server_header=False,
            timeout_graceful_shutdown=3,
            ssl_certfile=console.settings.tls_cert_file,
            ssl_keyfile=console.settings.tls_key_file,
        )
    )


def _introduce(settings: Settings, address: str, database: str) -> None:
    print(f"The console is at {address}/", flush=True)
    log.info("It keeps its history in %s.", database)
    if not settings.key:
        log.info("It is read-only, because it has no --key.")
    elif not any(user.role == "operator" for user in settings.users.values()):
        log.warning("It is read-only until --config names a user whose role is operator.")
    if not is_loopback(settings.host) and not address.startswith("https:"):
        log.warning("Passwords cross the network unencrypted. Set tls_cert_file, or use a proxy.")
