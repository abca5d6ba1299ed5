"""Blade monitoring in the running agent.

A record's mark, its blade's tally and its events commit in one transaction. So a restart counts
no record twice and skips none.
"""

import importlib.util
import json
import logging
import time
from collections.abc import Mapping
from typing import Any

from windvigil.core.alarms import Alarms, Origin
from windvigil.detectors.blade.alarms import (
    COMPONENT,
    BladeDetector,
    ScoredRecord,
    Tally,
    withdraw_blade,
)
from windvigil.gateway.blade.spool import Blade, SpoolFile
from windvigil.gateway.blade.watcher import Baselines, Mark, Outcome, Watcher
from windvigil.gateway.config import BladeSettings
from windvigil.gateway.extensions.interface import Extension, Host
from windvigil.terminal import printable
from windvigil.times import HOUR, format_time

log = logging.getLogger(__name__)


class BladeMonitoring(Extension):
    def __init__(self, host: Host, settings: BladeSettings) -> None:
        self._host, self._settings = host, settings
        self._baselines = Baselines()
        self._watcher: Watcher | None = None
        self._obstacle: str | None = None
        self._tallies: dict[Blade, Tally] = {}
        self._heard_at: dict[Blade, float] = {}
        self._uncommitted = False

    def on_bundle(self) -> None:
        host, now = self._host, time.monotonic()
        specs = {
            Blade(turbine, spec.name): spec
            for turbine in host.served_turbines()
            if host.bundle
            for spec in host.bundle.spec(turbine).blades
        }
        self._baselines = Baselines(host.bundle, specs)
        self._heard_at = {blade: self._heard_at.get(blade, now) for blade in specs}
        self._tallies = {}
        for kind, *blade_name in map(json.loads, host.keys()):
            if kind == "tally" and (blade := Blade(*blade_name)) not in specs and host.bundle:
                alarms = self._alarms(blade)
                withdraw_blade(blade.name, int(time.time()), alarms)
                self._emit(alarms)
                host.put(_key("tally", *blade), None)
        for blade, spec in specs.items():
            tally = Tally.model_validate_json(host.get(_key("tally", *blade)) or b"{}")
            BladeDetector(spec).adopt(tally, self._alarms(blade))
            self._keep(blade, tally)
        self._start_watching()

    def tick(self) -> None:
        watcher = self._watcher
        if watcher and not watcher.outcomes.empty():
            try:
                self._uncommitted = self._store(watcher.outcomes.get())
            finally:
                if not self._uncommitted:
                    watcher.stored.put(False)
        blocked, problem = (watcher.blocked, watcher.problem) if watcher else ({}, self._obstacle)
        self._host.report_problem("blade", next(iter(blocked.values()), problem))
        hours = self._settings.silence_hours
        for blade, heard_at in self._heard_at.items():
            if why := self._obstacle or blocked.get(blade):
                self._report_blind(blade, "blocked", why)
            elif time.monotonic() - heard_at > hours * HOUR:
                self._report_blind(blade, "silence", f"no record has come for {hours:g} hours")

    def committed(self) -> None:
        if self._uncommitted and self._watcher:
            self._uncommitted = False
            self._watcher.stored.put(True)

    def health(self) -> Mapping[str, Any]:
        blades = [
            {
                "turbine": blade.turbine,
                "blade": blade.name,
                "scored": tally.scored,
                "refused": tally.refused,
                "violations": tally.run if tally.violating else 0,
                "time": None if tally.last_time is None else format_time(tally.last_time),
                "statistic": tally.last_statistic,
                "threshold": self._baselines.specs[blade].threshold,
            }
            for blade, tally in self._tallies.items()
        ]
        return {"blades": blades} if blades else {}

    def close(self) -> None:
        if self._watcher:
            self._watcher.stop()
            self._watcher.join(0.5)

    def _start_watching(self) -> None:
        self._obstacle = None
        if self._baselines.specs and not self._watcher:
            if self._settings.spool is None:
                self._obstacle = "the config has no spool under [blade]"
            elif importlib.util.find_spec("scipy") is None:
                self._obstacle = "scipy is missing; install windvigil[blade] and restart"
            else:
                folder = self._host.config.folder / self._settings.spool.expanduser()
                self._watcher = Watcher(folder, self._settings, self._marks(), self._host.wake)
                self._watcher.start()
        if self._watcher:
            self._watcher.baselines = self._baselines

    def _marks(self) -> dict[str, Mark]:
        marks, keys = {}, self._host.keys()
        for key in keys:
            kind, name, *_ = json.loads(key)
            if kind == "record" and (stored := self._host.get(key)):
                size, modified_ns, digest = json.loads(stored)
                marks[name] = Mark(SpoolFile(name, size, modified_ns), digest)
        return marks

    def _store(self, outcome: Outcome) -> bool:
        if outcome.baselines is not self._baselines:
            return False  # The bundle changed meanwhile; the new one scores this record.
        blade, file, digest = outcome.blade, outcome.mark.file, outcome.mark.digest
        if finding := outcome.finding:
            self._heard_at[blade] = time.monotonic()
            alarms, tally = self._alarms(blade), self._tallies[blade].model_copy()
            identity, spec = f"{file.name} {digest}", self._baselines.specs[blade]
            text = "Vibration records are being scored"
            alarms.clear(f"{blade.name}.data", time=file.time, cause=identity, text=text)
            if self._is_muted(blade, file.time):
                log.info("%s is passed over: its turbine is muted.", printable(file.name))
            else:
                BladeDetector(spec).step(tally, ScoredRecord(file.time, identity, finding), alarms)
                log.info("%s", finding.text or f"{printable(file.name)}: {finding.statistic:.4g}")
            self._emit(alarms)
            self._keep(blade, tally)
        mark = json.dumps([file.size, file.modified_ns, digest])
        self._host.put(_key("record", file.name), mark.encode())
        for name in outcome.forgotten:
            self._host.put(_key("record", name), None)
        return True

    def _is_muted(self, blade: Blade, when: int) -> bool:
        turbine = self._host.turbine(blade.turbine)
        mutes = turbine.state.mutes if turbine else []
        return any(m.component in (None, COMPONENT) and m.start <= when < m.end for m in mutes)

    def _report_blind(self, blade: Blade, rule: str, why: str) -> None:
        alarms, now = self._alarms(blade), int(time.time())
        text = f"Vibration of {blade.name} is not being scored: {why}"
        alarms.raise_alarm(
            "data", blade.name, component=COMPONENT, rule=rule, time=now, since=now, text=text
        )
        self._emit(alarms)

    def _alarms(self, blade: Blade) -> Alarms:
        host = self._host
        bundle_id = host.bundle.id if host.bundle else None
        return Alarms.after(
            Origin(host.config.site, blade.turbine, bundle_id), host.alarms(blade.turbine)
        )

    def _emit(self, alarms: Alarms) -> None:
        for event in alarms.events():
            self._host.emit(event)

    def _keep(self, blade: Blade, tally: Tally) -> None:
        self._tallies[blade] = tally
        self._host.put(_key("tally", *blade), tally.model_dump_json().encode())


def _key(*words: str) -> str:
    """JSON, since a turbine's or a file's name may hold anything."""
    return json.dumps(words)
