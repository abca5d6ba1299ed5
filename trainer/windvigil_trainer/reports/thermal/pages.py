"""The two pages. Each opens with the verdict per turbine."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from windvigil.advice import NOT_PROTECTION
from windvigil_trainer.reports import Block, Section, Text, Verdict, write_page
from windvigil_trainer.reports.thermal.details import turbine_sections
from windvigil_trainer.reports.thermal.findings import TurbineFindings
from windvigil_trainer.reports.thermal.verdicts import (
    Judged,
    by_urgency,
    judge_backtest,
    judge_training,
    verdict_table,
    whole_period,
)
from windvigil_trainer.reports.thermal.wording import BACKTEST, TRAINING, Wording, counted, day
from windvigil_trainer.simulation.farm import is_simulated


def write_training_page(
    path: Path, turbines: Sequence[TurbineFindings], bundle: str, recipe: str
) -> None:
    judged = by_urgency(map(judge_training, turbines))
    verdicts = _verdicts(judged, timelines=False)
    _write(path, "Training", f"bundle {bundle} · recipe {recipe}", judged, verdicts, [], TRAINING)


def write_backtest_page(
    path: Path,
    turbines: Sequence[TurbineFindings],
    bundle: str,
    scoring: Sequence[Block] = (),
) -> None:
    judged = by_urgency(map(judge_backtest, turbines))
    verdicts = _verdicts(judged, timelines=True)
    _write(path, "Backtest", f"bundle {bundle}", judged, verdicts, scoring, BACKTEST)


def _verdicts(judged: Sequence[Judged], timelines: bool) -> Section:
    blocks: list[Block] = [verdict_table(judged, timelines)]
    if len(judged) > 5:
        tally = Counter(each.badge.text for each in judged)
        text = " · ".join(f"{verdict}: {count}" for verdict, count in tally.items())
        blocks.insert(0, Verdict(judged[0].badge.level, counted(len(judged), "turbine"), text))
    return Section("Verdict per turbine", blocks)


def _write(
    path: Path,
    what: str,
    origin: str,
    judged: Sequence[Judged],
    verdicts: Section,
    scoring: Sequence[Block],
    wording: Wording,
) -> None:
    turbines = [each.findings for each in judged]
    subject = turbines[0].turbine if len(turbines) == 1 else counted(len(turbines), "turbine")
    simulated = any(is_simulated(findings.turbine) for findings in turbines)
    title = f"{what} of {subject}" + " (simulated data)" * simulated
    about = [origin, "times in UTC"]
    if period := whole_period(turbines):
        about.insert(0, " to ".join(map(day, period)))
    first, quiet = turbine_sections(judged, wording)
    blocks = [verdicts, *first, *scoring]
    if quiet:
        blocks.append(Section(counted(len(quiet), "quiet turbine"), quiet, folded=True))
    write_page(path, title, [*blocks, Text(NOT_PROTECTION)], " · ".join(about))
