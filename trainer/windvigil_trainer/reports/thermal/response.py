"""What to do about a turbine's alarms and standing events, in the words that the console uses."""

from collections import defaultdict
from collections.abc import Iterator

from windvigil.advice import Advice, advice_for
from windvigil_trainer.reports import Block, Bullets, Section, Text, Verdict
from windvigil_trainer.reports.thermal.findings import Episode, TurbineFindings
from windvigil_trainer.reports.thermal.wording import minute

_MOST_EVENTS_QUOTED = 3


def what_to_do(findings: TurbineFindings) -> Iterator[Section]:
    """One section for each piece of advice, open where a component's alarm still stands."""
    episodes = [one for one in findings.episodes if one.is_alarm or one.cleared is None]
    episodes.sort(
        key=lambda one: (one.cleared is not None, not one.is_alarm, one.escalated is None)
    )
    concerned: dict[Advice, list[Episode]] = defaultdict(list)
    for episode in episodes:
        concerned[advice_for(episode.raised.kind, episode.raised.component)].append(episode)
    for advice, (worst, *others) in concerned.items():
        blocks: list[Block] = []
        if standing := [one for one in (worst, *others) if one.cleared is None]:
            seen = " ".join(
                f"{minute(one.escalated or one.start)}: {one.worst.text}."
                for one in standing[:_MOST_EVENTS_QUOTED]
            )
            blocks.append(Verdict(worst.severity, advice.urgency(worst.severity), seen))
        else:
            blocks.append(Text("No alarm stands now. This is the advice for when one does."))
        blocks += [
            Text(advice.meaning),
            Bullets(advice.causes, "Likely causes"),
            Bullets(advice.checks, "Check in this order", numbered=True),
        ]
        folded = not (standing and worst.is_alarm)
        yield Section(f"What to do: {advice.title.lower()}", blocks, folded=folded)
