"""Sets up a paho client from the settings, and says in plain words why a connection failed."""

import socket
import ssl
from typing import Any, NamedTuple

from paho.mqtt.client import Client, WebsocketConnectionError
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from windvigil.mqtt.settings import BrokerSettings

CONNECT_SECONDS = 20.0
_SESSION_NEVER_EXPIRES = 0xFFFF_FFFF
_RECEIVE_MAXIMUM = 1000

_X509_NOT_YET_VALID, _X509_EXPIRED = 9, 10
_X509_NAME_MISMATCH = (62, 64)
_X509_ONLY_IF_STRICT = range(78, 95)  # OpenSSL's codes for departures from RFC 5280.
_REFUSALS = {
    132: "it does not speak this MQTT version; change the MQTT version setting",
    133: "it rejected the client id, or allows only a shorter keepalive_seconds",
    134: "wrong username or password",
    135: "not authorized; the username, password or client certificate is wrong or missing",
}


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool = False


def make_client(
    settings: BrokerSettings,
    client_id: str,
    *,
    persistent: bool,
    kind: type[Client] = Client,
    receive_maximum: int = _RECEIVE_MAXIMUM,
) -> Client:
    """Ready for `reconnect()`. Reads the secrets anew, so that rotated ones are picked up."""
    start: dict[str, Any] = {}
    if settings.mqtt_version == "5":
        client = kind(CallbackAPIVersion.VERSION2, client_id, protocol=MQTTProtocolVersion.MQTTv5)
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.ReceiveMaximum = receive_maximum
        if persistent:
            properties.SessionExpiryInterval = _SESSION_NEVER_EXPIRES
        start = {"clean_start": not persistent, "properties": properties}
    else:
        client = kind(CallbackAPIVersion.VERSION2, client_id, clean_session=not persistent)
    if settings.websocket_path:
        client.transport = "websockets"
        client.ws_set_options(settings.websocket_path)
    if settings.username is not None:
        client.username_pw_set(settings.username, settings.read_password())
    if settings.uses_tls:
        client.tls_set_context(settings.tls_context())
    client.connect_timeout = CONNECT_SECONDS
    client.on_socket_open = _send_at_once
    client.connect_async(settings.host, settings.port, settings.keepalive_seconds, **start)
    return client


def _send_at_once(_client: Client, _userdata: object, connection: Any) -> None:
    # Nagle's algorithm would hold an alarm back for 40 ms behind an acknowledgement.
    bare_socket(connection).setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def bare_socket(connection: Any) -> Any:
    """Without the wrapper that paho gives a WebSocket."""
    return getattr(connection, "_socket", connection)


def explain_refusal(reason: ReasonCode) -> str:
    return f"the broker refused the connection: {_REFUSALS.get(reason.value, str(reason).lower())}"


def explain_failure(error: BaseException, settings: BrokerSettings) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        if error.verify_code in _X509_NAME_MISMATCH:
            return f"the broker's certificate is not for the host name {settings.host}"
        if error.verify_code in (_X509_NOT_YET_VALID, _X509_EXPIRED):
            return f"the broker's {error.verify_message}; check it and this machine's clock"
        if error.verify_code in _X509_ONLY_IF_STRICT:
            return (
                "the broker's certificate or its CA fails the strict checks that Python makes from "
                f"3.13 on ({error.verify_message}); issue it anew as "
                "docs/operate/brokers.md shows, or set "
                "strict_certificates = false (for a command, --strict-certificates false)"
            )
        return f"the broker's certificate is not trusted ({error.verify_message}); set its CA file"
    if isinstance(error, socket.gaierror):
        return f"the host name {settings.host} was not found"
    if isinstance(error, ConnectionRefusedError):
        return "connection refused; check the address and that the broker is running"
    if isinstance(error, TimeoutError):
        return f"no answer within {CONNECT_SECONDS:.0f} s"
    if isinstance(error, WebsocketConnectionError):
        tls = (
            "whether it wants a client certificate" if settings.uses_tls else "whether it is wss://"
        )
        return f"the server opened no WebSocket for MQTT; check the port, the path and {tls}"
    if isinstance(error, ssl.SSLError | ConnectionError):
        return explain_early_close(settings, str(error))
    return str(getattr(error, "strerror", None) or error).rstrip(".")


def explain_early_close(settings: BrokerSettings, detail: str = "") -> str:
    """Under TLS 1.3 a broker turns a client certificate down only after the handshake."""
    version = "; a broker without MQTT 5 does so too" if settings.mqtt_version == "5" else ""
    if not settings.uses_tls:
        port = "if this port is for TLS, use mqtts://, and if for WebSockets, ws://"
        fix = "see its log" if settings.websocket_path else port
        return f"the broker closed the connection; {fix}{version}"
    if "EXPIRED" in detail:
        return "the broker refused the client certificate: it has expired"
    certificate = (
        "refused the client certificate" if settings.cert_file else "wants a client certificate"
    )
    if "CERTIFICATE" in detail or "UNKNOWN_CA" in detail:
        return f"the broker {certificate}"
    port = f"this port is not for {'WebSockets' if settings.websocket_path else 'TLS'}"
    return f"the broker closed the connection: it {certificate}, or {port}{version}"
