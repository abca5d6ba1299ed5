"""Turns what the charts found into events, with one alarm for each component."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from windvigil.bundle.monitor_spec import MonitorSpec
from windvigil.core.alarms import Alarms, in_words
from windvigil.core.life_cycle import Cause, Level
from windvigil.core.rows import Batch
from windvigil.core.rules.interface import Finding
from windvigil.core.screening import Screened
from windvigil.detectors.thermal.chart import SECOND_FAULT_AFTER
from windvigil.detectors.thermal.charts import Charted
from windvigil.detectors.thermal.doubt import Doubt
from windvigil.times import HOUR

# A runaway that begins this long after a component's alarm is told, even if that is critical.
_RUNAWAY_AFTER = 6 * HOUR
_WITHOUT_A_MODEL = {
    "ceiling": "reads {measured:.0f} {unit}, over its ceiling of {limit:.0f} {unit}",
    "rise": "has risen to {measured:.0f} {unit}, by more than {limit:.0f} {unit} in an hour",
    "imbalance": "has one phase over {limit:.0f} {unit} hotter than the others, for {rows} samples",
    "trip": "was over {limit:.0f} {unit} hotter than expected when the turbine stopped",
}


class Announcer:
    def __init__(self, monitors: Sequence[MonitorSpec], grouped: bool, doubt: Doubt) -> None:
        self._monitors, self._grouped, self._doubt = monitors, grouped, doubt

    def announce(
        self,
        levels: list[Level],
        batch: Batch,
        screened: Screened,
        charted: Charted,
        alarms: Alarms,
    ) -> None:
        """`levels` are those of the charts before the batch."""
        found: list[tuple[int, int, Finding, Level | None]]
        found = [(one.position, index, one, level) for index, (level, one) in charted.changes]
        found += [(one.position, index, one, None) for index, one in charted.misfits]
        for alarms.position, index, finding, level in sorted(found, key=lambda one: one[:2]):
            monitor, at = self._monitors[index], finding.position
            fields = _evidence(monitor, batch, charted, index, at)
            drift = float(charted.samples.drift[index, at])
            if level is None:
                _announce_cold(monitor, finding, drift, fields, alarms)
                continue
            levels[index] = level
            wider = 0 if finding.rule in _WITHOUT_A_MODEL else float(charted.allowance[index, at])
            fields |= {"rule": finding.rule, "consecutive": finding.consecutive}
            fields["limit"] = finding.limit + wider
            if level is Level.NONE:
                self._clear(monitor, levels, fields, alarms)
                continue
            remarks = self._doubt.remarks(screened, charted, index, at)
            fields["text"] = ". ".join([_heat_text(monitor, finding, drift, fields), *remarks])
            self._raise(monitor, level, finding, fields, alarms)

    def _group(self, monitor: MonitorSpec) -> Iterable[tuple[int, str]]:
        """The monitors that share an alarm with this one, and itself."""
        for index, other in enumerate(self._monitors):
            if other is monitor or (self._grouped and other.component == monitor.component):
                yield index, other.name

    def _raise(
        self,
        monitor: MonitorSpec,
        level: Level,
        finding: Finding,
        fields: dict[str, Any],
        alarms: Alarms,
    ) -> None:
        standing = (name for _, name in self._group(monitor) if name in alarms.standing)
        name = monitor.name if monitor.name in alarms.standing else next(standing, monitor.name)
        severe, alarm = level is Level.CRITICAL, alarms.standing.get(name)
        if alarm is None or (name == monitor.name and not finding.severe):
            fields |= {"component": monitor.component, "since": finding.since}
            alarms.raise_alarm("component", name, severe=severe, **fields)
        elif severe:
            after = _RUNAWAY_AFTER if finding.severe else SECOND_FAULT_AFTER
            another = finding.since - alarm.since > after
            why = Cause.SECOND_FAULT if another else Cause.SEVERE_VIOLATION
            alarms.change(name, why, cause=monitor.name, **fields)

    def _clear(
        self, monitor: MonitorSpec, levels: list[Level], fields: dict[str, Any], alarms: Alarms
    ) -> None:
        """An alarm stands for as long as any monitor that it speaks for is violated."""
        violated = {name for index, name in self._group(monitor) if levels[index] >= Level.WARNING}
        if violated <= alarms.standing.keys():
            for name in (name for _, name in self._group(monitor) if name not in violated):
                alarms.clear(
                    name, text=f"{in_words(monitor.name)} is back within its limits", **fields
                )


def _evidence(
    monitor: MonitorSpec, batch: Batch, charted: Charted, index: int, at: int
) -> dict[str, Any]:
    measured, expected = (float(x[index, at]) for x in (charted.samples.measured, charted.expected))
    signals = ("power", "wind_speed", *monitor.inputs)
    phases = monitor.targets() if monitor.other_phases else ()
    point = {name: float(batch.column(name)[at]) for name in (*signals, *phases)}
    return {
        "time": int(batch.time[at]),
        "measured": measured,
        "expected": expected,
        "residual": measured - expected,
        "unit": monitor.unit,
        "operating_point": {name: round(x, 3) for name, x in point.items() if math.isfinite(x)},
    }


def _heat_text(monitor: MonitorSpec, finding: Finding, drift: float, fields: dict[str, Any]) -> str:
    subject, unit, residual = in_words(monitor.name), monitor.unit, fields["residual"]
    if finding.rule in _WITHOUT_A_MODEL:
        return (
            f"{subject} {_WITHOUT_A_MODEL[finding.rule].format(rows=finding.consecutive, **fields)}"
        )
    above, below = ("hotter", "colder") if unit == "°C" else ("higher", "lower")
    text = (
        f"{subject} is {abs(residual):.1f} {unit} {above if residual > 0 else below} "
        f"than expected, {finding.consecutive} samples in a row"
    )
    if finding.rule == "drift":
        text += f", and its recent mean has drifted up by {drift:.1f} {unit}"
    return text


def _announce_cold(
    monitor: MonitorSpec, finding: Finding, drift: float, fields: dict[str, Any], alarms: Alarms
) -> None:
    name, subject = monitor.name, in_words(monitor.name)
    standing = alarms.standing.get(f"{name}.model")
    if finding.raises:
        text = (
            f"{subject} has run {-drift:.1f} {monitor.unit} below its model for days, "
            "as after a repair. A fault would be found late: retrain"
        )
        fields |= {"since": finding.since, "rule": finding.rule, "limit": finding.limit}
        alarms.raise_alarm("model", name, component=monitor.component, text=text, **fields)
    # After a replacement, the event that asks for retraining stands until it is done.
    elif standing and standing.rule == finding.rule:
        alarms.clear(f"{name}.model", text=f"{subject} fits its model again", **fields)
