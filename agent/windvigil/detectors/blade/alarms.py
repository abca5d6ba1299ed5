"""From what records show to a blade's three alarms: damage, a spoiled record, and silence."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from pydantic import BaseModel

from windvigil.bundle.blade_spec import BladeSpec
from windvigil.contract.events import alarm_name
from windvigil.core.alarms import Alarms
from windvigil.detectors.interface import Detector

COMPONENT = "blade"


@dataclass(frozen=True, slots=True)
class Finding:
    """A statistic, or the rule and text of a refusal."""

    statistic: float | None = None
    rule: str = ""
    text: str = ""


class ScoredRecord(NamedTuple):
    time: int
    identity: str
    finding: Finding


class Tally(BaseModel):
    """What is stored of one blade between records."""

    baseline: str = ""  # A run counts against one baseline only.
    run: int = 0
    violating: bool = False
    since: int = 0
    scored: int = 0
    refused: int = 0
    last_time: int | None = None
    last_statistic: float | None = None


class BladeDetector(Detector[Tally, ScoredRecord, None]):
    def __init__(self, spec: BladeSpec) -> None:
        self.spec = spec

    def adopt(self, tally: Tally, alarms: Alarms) -> None:
        if tally.baseline != (baseline := f"{self.spec.parts()[0]} {self.spec.threshold}"):
            tally.baseline, tally.run = baseline, 0

    def step(self, tally: Tally, record: ScoredRecord, alarms: Alarms) -> None:
        """A refused record neither adds to a run nor breaks it."""
        spec, name, (time, identity, finding) = self.spec, self.spec.name, record
        if name in alarms.standing and not tally.scored and time < alarms.standing[name].since:
            return  # The state was lost, so old records come again. They show no recovery.
        fields: dict[str, Any] = {"time": time, "cause": identity}
        if finding.statistic is None:
            tally.refused += 1
            fields |= {"rule": finding.rule, "since": time, "text": finding.text}
            alarms.raise_alarm("sensor", name, component=COMPONENT, **fields)
            return
        alarms.clear(f"{name}.sensor", text="Vibration records are sound again", **fields)
        violating = finding.statistic > spec.threshold
        if violating != tally.violating or not tally.run:
            tally.violating, tally.run, tally.since = violating, 0, time
        tally.run += 1
        tally.scored += 1
        tally.last_time, tally.last_statistic = time, finding.statistic
        if tally.run < spec.consecutive:
            return
        fields |= {"consecutive": tally.run, "measured": finding.statistic, "limit": spec.threshold}
        run = f"{tally.run} records in a row" if tally.run > 1 else "the last record"
        if violating:
            text = (
                f"Vibration of {name} is unlike its healthy baseline in {run} "
                f"({finding.statistic:.3g} against a threshold of {spec.threshold:.3g})"
            )
            fields |= {"rule": "consecutive", "since": tally.since, "text": text}
            alarms.raise_alarm("blade", name, component=COMPONENT, **fields)
        else:
            text = f"Vibration of {name} is like its healthy baseline in {run}"
            alarms.clear(name, text=text, **fields)


def withdraw_blade(name: str, time: int, alarms: Alarms) -> None:
    text = f"The bundle no longer has a baseline for {name}"
    for kind in ("blade", "sensor", "data"):
        alarm = alarm_name(kind, name)
        if alarm in alarms.standing and alarms.standing[alarm].component == COMPONENT:
            alarms.clear(alarm, rule="removed", time=time, text=text)
