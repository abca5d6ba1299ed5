"""Where a broker is and how to log in to it."""

import os
import re
import ssl
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import unquote, urlsplit

from pydantic import BaseModel, ConfigDict, Field, SecretStr, field_validator, model_validator

from windvigil.errors import InputError

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_DEFAULT_PATH = "/mqtt"
_CREDENTIAL = "credential:"
# Never quotes what was given: it may hold a password.
_NOT_A_URL = (
    "write the address as mqtt://host:port, or mqtts://host:port for TLS; "
    "or as ws://host:port/path or wss://host:port/path for WebSockets"
)


class BrokerSettings(BaseModel):
    """A file may be given as `credential:NAME`, which names a systemd credential."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    url: str = "mqtt://localhost:1883"
    username: str | None = None
    password: SecretStr | None = None
    password_file: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    strict_certificates: bool | None = None  # None leaves it to Python: strict from 3.13 on.
    mqtt_version: Literal["3.1.1", "5"] = "3.1.1"
    keepalive_seconds: int = Field(default=60, ge=1, le=3600)
    client_id: str | None = Field(default=None, min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _take_login_out_of_url(cls, given: Any) -> Any:
        """Afterwards the URL is safe to show."""
        if isinstance(given, str):
            given = {"url": given}
        if not isinstance(given, dict) or not isinstance(given.get("url"), str):
            return given
        try:
            parts = urlsplit(given["url"].strip())
            port = parts.port or _DEFAULT_PORTS[parts.scheme]
            host = parts.hostname or ""
            host.encode("idna")
        except (ValueError, KeyError):
            raise ValueError(_NOT_A_URL) from None
        over_web = parts.scheme.startswith("ws")
        path = (parts.path or _DEFAULT_PATH) if over_web else parts.path.strip("/")
        bad_path = not re.fullmatch("[!-~]+", path) if over_web else path
        if not host or bad_path or parts.query or parts.fragment:
            raise ValueError(_NOT_A_URL)
        host = f"[{host}]" if ":" in host else host
        settings = {**given, "url": f"{parts.scheme}://{host}:{port}{path}"}
        if parts.username:
            settings["username"] = unquote(parts.username)
        if parts.password:
            settings |= {"password": unquote(parts.password), "password_file": None}
        return settings

    @field_validator("mqtt_version", mode="before")
    @classmethod
    def _version_as_text(cls, version: object) -> str:
        return str(version).removesuffix(".0")

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if not self.uses_tls and (self.ca_file or self.cert_file or self.key_file):
            raise ValueError(
                f"certificates are set, but {self.scheme}:// is not encrypted; "
                f"use {self.scheme}s://"
            )
        if self.key_file and not self.cert_file:
            raise ValueError("a key file needs its certificate file")
        if (self.password or self.password_file) and not self.username:
            raise ValueError("a password needs a username")
        return self

    @property
    def scheme(self) -> str:
        return urlsplit(self.url).scheme

    @property
    def websocket_path(self) -> str:
        """Empty for plain MQTT."""
        return urlsplit(self.url).path

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        return urlsplit(self.url).port or 0

    @property
    def uses_tls(self) -> bool:
        return self.scheme in ("mqtts", "wss")

    def read_password(self) -> str | None:
        if self.password is not None:
            return self.password.get_secret_value()
        if self.password_file is None:
            return None
        path = _readable("password file", self.password_file)
        try:
            return path.read_text(encoding="utf-8-sig").rstrip("\r\n")
        except UnicodeDecodeError:
            raise InputError(f"The password file {path} is not UTF-8 text.") from None

    def tls_context(self) -> ssl.SSLContext:
        """Always checks the broker's certificate and host name, and has no switch not to."""
        authority = _readable("CA file", self.ca_file) if self.ca_file else None
        try:
            context = ssl.create_default_context(cafile=authority)
        except ssl.SSLError:
            raise InputError(f"The CA file {authority} holds no PEM certificate.") from None
        if self.strict_certificates:
            context.verify_flags |= ssl.VERIFY_X509_STRICT
        elif self.strict_certificates is not None:
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if self.cert_file:
            certificate = _readable("certificate file", self.cert_file)
            key = _readable("key file", self.key_file) if self.key_file else None
            try:
                # Without a password OpenSSL would wait for one on the terminal.
                context.load_cert_chain(certificate, key, password="")
            except ssl.SSLError:
                raise InputError(
                    f"The certificate {certificate} and the key {key or 'in it'} do not load. "
                    "They must be a matching pair, in PEM, and the key must have no passphrase."
                ) from None
        return context


def _readable(what: str, name: str) -> Path:
    path = Path(name)
    if name.startswith(_CREDENTIAL):
        credential = name.removeprefix(_CREDENTIAL)
        if not (folder := os.environ.get("CREDENTIALS_DIRECTORY")):
            raise InputError(
                f"The {what} is {name}, but systemd passed no credentials. "
                f"Add LoadCredential={credential}:/path/to/file to the unit."
            )
        path = Path(folder, credential)
    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"The {what} {path} cannot be read: {error.strerror}.") from None
    return path
