"""The agent's settings. docs/reference/configuration.md describes each."""

import os
import socket
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from windvigil.errors import InputError, explain
from windvigil.ingest.subscription import Subscription
from windvigil.mqtt.settings import BrokerSettings
from windvigil.toml_files import read_toml

Name = Annotated[str, Field(min_length=1, max_length=256)]


def _default_state_dir() -> Path:
    if from_systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(from_systemd.split(":")[0])
    return Path(os.environ.get("XDG_STATE_HOME") or "~/.local/state", "windvigil").expanduser()


class _Section(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True
    )


class FleetSettings(_Section):
    # Of the file, and of all that it expands to.
    max_bundle_megabytes: float = Field(default=200, gt=0)
    # A part is held in memory while it is checked and loaded.
    max_part_megabytes: float = Field(default=50, gt=0)

    @property
    def most_bundle_bytes(self) -> int:
        return int(self.max_bundle_megabytes * 1e6)


class BladeSettings(_Section):
    spool: Path | None = None
    settle_seconds: float = Field(default=5, ge=0)
    keep_records: int | None = Field(default=None, ge=0)
    silence_hours: float = Field(default=72, gt=0)


class Config(_Section):
    site: Name = "default"
    gateway: Name = Field(default_factory=socket.gethostname)
    bundle: Path | None = None
    state_dir: Path = Field(default_factory=_default_state_dir)
    trust: list[Path] = []
    turbines: list[Name] | None = Field(default=None, min_length=1)

    broker: BrokerSettings = BrokerSettings()
    upstream: BrokerSettings = BrokerSettings()
    subscriptions: list[Subscription] = Field(default=[Subscription()], min_length=1)

    silence_minutes: float = Field(default=60, gt=0)
    quiet_summary_hours: float | None = Field(default=None, ge=1, le=24)
    outbox_megabytes: float = Field(default=500, gt=0)
    health_interval_seconds: float = Field(default=600, ge=1)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    fleet: FleetSettings = FleetSettings()
    blade: BladeSettings = BladeSettings()

    # Not a setting: what relative paths in the [blade] section are relative to.
    folder: Path = Path()

    @property
    def outbox_bytes(self) -> int:
        return int(self.outbox_megabytes * 1e6)

    def client_id(self, link: Literal["scada", "upstream"]) -> str:
        """Fixed, for the broker finds the session by it."""
        settings = self.broker if link == "scada" else self.upstream
        return settings.client_id or f"windvigil-{self.site}-{self.gateway}-{link}"


_BROKERS = ("broker", "upstream")
_LISTS = ("trust", "turbines")
_NOT_VARIABLES = ("subscriptions", "fleet", "blade", "folder")
_BROKER_FILES = ("password_file", "ca_file", "cert_file", "key_file")


def load_config(
    file: Path | None, flags: Mapping[str, Any], variables: Mapping[str, str]
) -> Config:
    settings: dict[str, Any] = {"folder": file.absolute().parent if file else Path.cwd()}
    given = {key: value for key, value in flags.items() if value not in (None, [])}
    for layer in (_from_file(file) if file else {}, _from_variables(variables), given):
        for key, value in layer.items():
            settings[key] = _overlay(settings.get(key, {}), value) if key in _BROKERS else value
    upstream = settings.get("upstream", {})
    if "url" not in upstream:
        # Only the same broker inherits the login: another one must never be sent it.
        shared = {k: v for k, v in settings.get("broker", {}).items() if k != "client_id"}
        settings["upstream"] = _overlay(shared, upstream)
    try:
        config = Config.model_validate(settings)
    except ValidationError as error:
        findings = dict.fromkeys(explain(error).split("; "))
        source = f"{file}, a WINDVIGIL_ variable or a flag" if file else "Flags and variables"
        raise InputError(f"{source}: {'; '.join(findings)}.") from None
    same_broker = config.broker.url == config.upstream.url
    if same_broker and config.client_id("scada") == config.client_id("upstream"):
        raise InputError("broker and upstream have the same client_id. Give each its own.")
    return config


def check_secrets(config: Config) -> None:
    """A file that is missing at start is a mistake; later it is only waited for."""
    for settings in (config.broker, config.upstream):
        settings.read_password()
        if settings.uses_tls:
            settings.tls_context()


def _overlay(lower: dict[str, Any], upper: dict[str, Any] | str) -> dict[str, Any]:
    upper = {"url": upper} if isinstance(upper, str) else upper
    if "password_file" in upper:
        lower = {key: value for key, value in lower.items() if key != "password"}
    return lower | upper


def _from_variables(variables: Mapping[str, str]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key in Config.model_fields:
        name = f"WINDVIGIL_{key.upper()}"
        if key in _BROKERS:
            names = {part: f"{name}_{part.upper()}" for part in BrokerSettings.model_fields}
            names["url"] = name
            found[key] = {part: variables[n] for part, n in names.items() if variables.get(n)}
        elif (value := variables.get(name)) and key not in _NOT_VARIABLES:
            found[key] = [item.strip() for item in value.split(",")] if key in _LISTS else value
    return found


def _from_file(file: Path) -> dict[str, Any]:
    found = read_toml(file)
    if "folder" in found:
        raise InputError(f"{file}: folder: unknown setting.")

    def beside_file(name: Any) -> Any:
        if isinstance(name, list):
            return [beside_file(item) for item in name]
        is_path = isinstance(name, str) and not name.startswith("credential:")
        return str(file.parent / Path(name).expanduser()) if is_path else name

    for key in found.keys() & {"bundle", "state_dir", "trust"}:
        found[key] = beside_file(found[key])
    for key in found.keys() & _BROKERS:
        if not isinstance(found[key], dict | str):
            raise InputError(f"{file}: {key} must be a URL, or a [{key}] table.")
        table = found[key] = _overlay({}, found[key])
        for part in table.keys() & _BROKER_FILES:
            table[part] = beside_file(table[part])
    return found
