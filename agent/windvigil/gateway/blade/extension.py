"""Blade monitoring as a part of the agent. It is loaded only once a bundle has a baseline."""

import importlib.util
from collections.abc import Mapping
from typing import Any

from windvigil.errors import InputError
from windvigil.gateway.config import Config
from windvigil.gateway.extensions.interface import Extension, Host


def check_spool(config: Config) -> None:
    settings = config.blade
    if settings.spool is None:
        return
    if importlib.util.find_spec("scipy") is None:
        raise InputError("The config has a [blade] spool. Install windvigil[blade] to score it.")
    from windvigil.gateway.blade.spool import Spool

    try:
        Spool(config.folder / settings.spool.expanduser(), 0).scan(0)
    except OSError as error:
        raise InputError(
            f"[blade] spool {error.filename}: {error.strerror}. Create it, readable by the agent."
        ) from None


class BladeExtension(Extension):
    def __init__(self, host: Host) -> None:
        self._host = host
        self._monitoring = Extension()

    def start(self) -> None:
        self.on_bundle()

    def on_bundle(self) -> None:
        if type(self._monitoring) is Extension and self._is_needed():
            from windvigil.gateway.blade.monitoring import BladeMonitoring

            self._monitoring = BladeMonitoring(self._host, self._host.config.blade)
        self._monitoring.on_bundle()

    def tick(self) -> None:
        self._monitoring.tick()

    def committed(self) -> None:
        self._monitoring.committed()

    def health(self) -> Mapping[str, Any]:
        return self._monitoring.health()

    def close(self) -> None:
        self._monitoring.close()

    def _is_needed(self) -> bool:
        """What is stored may hold an alarm of an earlier bundle, which has to be cleared."""
        host, bundle = self._host, self._host.bundle
        has_blades = bundle and any(bundle.spec(name).blades for name in host.served_turbines())
        return bool(has_blades or host.keys())
