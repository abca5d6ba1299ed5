"""The agent's settings. docs/configuration.md describes each."""

import os
import socket
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from windvigil.decode.subscription import Subscription
from windvigil.mqtt.settings import BrokerSettings

Name = Annotated[str, Field(min_length=1, max_length=256)]


def _default_state_dir() -> Path:
    if from_systemd := os.environ.get("STATE_DIRECTORY"):
        return Path(from_systemd.split(":")[0])
    return Path(os.environ.get("XDG_STATE_HOME") or "~/.local/state", "windvigil").expanduser()


class Config(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True
    )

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
    outbox_megabytes: float = Field(default=500, gt=0)
    health_interval_seconds: float = Field(default=600, ge=1)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    # Checked by the extension of that name.
    fleet: dict[str, Any] = {}
    blade: dict[str, Any] = {}

    # Not a setting: what relative paths in an extension's section are relative to.
    folder: Path = Path()

    @property
    def outbox_bytes(self) -> int:
        return int(self.outbox_megabytes * 1e6)

    def client_id(self, link: Literal["scada", "upstream"]) -> str:
        """Fixed, for the broker finds the session by it."""
        settings = self.broker if link == "scada" else self.upstream
        return settings.client_id or f"windvigil-{self.site}-{self.gateway}-{link}"
