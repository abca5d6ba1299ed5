"""The console's config file, with the command's flags laid over it."""

import hashlib
import ipaddress
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import urlsplit

from argon2 import extract_parameters
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from windvigil.contract.events import EventType, Kind, Severity
from windvigil.errors import InputError, explain
from windvigil.toml_files import read_toml

_FILES = ("db", "key", "tls_cert_file", "tls_key_file")


class _Table(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", hide_input_in_errors=True, allow_inf_nan=False
    )


class User(_Table):
    role: Literal["viewer", "operator"] = "viewer"
    password_hash: str

    @field_validator("password_hash")
    @classmethod
    def _is_a_hash(cls, text: str) -> str:
        try:
            extract_parameters(text)
        except ValueError:
            raise ValueError("make it with `windvigil console --hash-password`") from None
        return text


class Route(_Table):
    """Who is told of what. A list that is left out lets everything pass."""

    url: str = Field(repr=False)
    sites: list[str] | None = Field(default=None, min_length=1)
    kinds: list[Kind | Literal["gateway"]] | None = Field(default=None, min_length=1)
    min_severity: Severity = "warning"
    types: list[EventType] = ["raised", "escalated"]

    @property
    def key(self) -> str:
        """Names it in the database, since the URL may hold a password."""
        return hashlib.sha256(self.url.encode()).hexdigest()[:16]

    def wants(self, site: str | None, kind: str, severity: str) -> bool:
        return (
            (self.sites is None or site is None or site in self.sites)
            and (self.kinds is None or kind in self.kinds)
            and severity in (self.min_severity, "critical")
        )


class Settings(_Table):
    listen: str = "127.0.0.1:8080"
    db: str = Field(default="windvigil-console.sqlite", min_length=1, repr=False)
    key: Path | None = None
    public_url: str | None = None
    allowed_hosts: list[str] = []
    tls_cert_file: Path | None = None
    tls_key_file: Path | None = None
    client_id: str | None = Field(default=None, min_length=1)
    stale_hours: float | None = Field(default=None, gt=0)  # Else by each summary's own period.
    gateway_silent_minutes: float = Field(default=35, gt=0)  # Three missed reports of health.
    gateway_down_minutes: float = Field(default=5, ge=0)
    detail_days: int = Field(default=90, ge=1, le=36_500)
    read_without_login: bool = False  # As when there are no users.
    users: dict[str, User] = {}
    notify: list[Route] = []

    @field_validator("listen")
    @classmethod
    def _is_an_address(cls, text: str) -> str:
        host, _, port = text.rpartition(":")
        if not host or not port.isdecimal() or int(port) > 65_535:
            raise ValueError("write it as HOST:PORT, such as 127.0.0.1:8080")
        return text

    @field_validator("public_url")
    @classmethod
    def _is_an_origin(cls, text: str) -> str:
        parts = urlsplit(text)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.path.strip("/"):
            raise ValueError("write it as https://HOST or https://HOST:PORT, without a path")
        return f"{parts.scheme}://{parts.netloc}"

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        outside = [host for host in self.hosts if not is_loopback(host)]
        if outside and not self.users:
            raise ValueError(
                f"other machines could reach the console as {outside[0]}, so it needs a login. "
                "Add a [users.NAME] table to the --config file, with the password_hash that "
                "`windvigil console --hash-password` prints, or listen on 127.0.0.1"
            )
        if outside and self.read_without_login:
            raise ValueError(f"read_without_login is for loopback only, and not for {outside[0]}")
        if self.tls_key_file and not self.tls_cert_file:
            raise ValueError("tls_key_file needs tls_cert_file")
        return self

    @property
    def host(self) -> str:
        return self.listen.rpartition(":")[0].strip("[]")

    @property
    def port(self) -> int:
        return int(self.listen.rpartition(":")[2])

    @property
    def hosts(self) -> list[str]:
        """The names by which browsers may ask for it."""
        public = urlsplit(self.public_url or "").hostname
        return [host.lower() for host in (self.host, public, *self.allowed_hosts) if host]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def load_settings(config: Path | None, notify: list[str], **flags: object) -> Settings:
    """A file that the config names is looked for beside it."""
    given: dict[str, Any] = read_toml(config) if config else {}
    for name in _FILES:
        if config and isinstance(file := given.get(name), str) and "://" not in file:
            given[name] = str(config.parent / file)
    given |= {name: value for name, value in flags.items() if value is not None}
    if isinstance(routes := given.setdefault("notify", []), list):
        routes += [{"url": url} for url in notify]
    try:
        return Settings.model_validate(given)
    except ValidationError as error:
        raise InputError(f"{config or 'The flags'}: {explain(error)}.") from None
