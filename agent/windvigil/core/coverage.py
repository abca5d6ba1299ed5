"""Never silently blind: the events that say a turbine or a monitor is not being scored."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from windvigil.core.alarms import Alarms
from windvigil.core.gate import LONGEST_STEP_WHILE_RUNNING, Skip
from windvigil.core.rows import Batch, Integers, Mask
from windvigil.core.state import Spell, TurbineState
from windvigil.times import DAY, ROW_SECONDS, format_time

GAP_WORTH_TELLING = DAY
ROWS_WITHOUT_A_SIGNAL = 36
# Calms and short repairs are ordinary; three days without producing are not.
IDLE_ROWS = 432
UNFAMILIAR_ROWS = 144

_SPARSE_ROWS, _ROWS_LOST_TO_A_GAP = 48, 3

SCORING, GAP, OPERATING_RANGE, SPARSE = "scoring", "gap", "operating_range", "sparse_rows"


def note_rows(state: TurbineState, time: Integers, alarms: Alarms) -> Integers:
    """Counts the rows, and returns the seconds from each to the one before (0 for the first)."""
    first = time[0] if state.previous_time is None else state.previous_time
    steps: Integers = time - np.concatenate(([first], time[:-1]))
    state.previous_time = int(time[-1])
    state.rows += len(time)
    for alarms.position in (steps > ROW_SECONDS).nonzero()[0].tolist():
        now, step = int(time[alarms.position]), int(steps[alarms.position])
        state.rows_missing += round(step / ROW_SECONDS) - 1
        # A gap is only known once it is over, so it is raised and cleared by the same row.
        if step >= GAP_WORTH_TELLING:
            text = f"No rows between {format_time(now - step)} and {format_time(now)}"
            alarms.raise_alarm("data", GAP, time=now, since=now - step, rule="gap", text=text)
            alarms.clear(f"{GAP}.data", time=now, text="Rows are arriving again")
    return steps


def note_turned_away(
    state: TurbineState, time: Integers, steps: Integers, skip: Integers, alarms: Alarms
) -> None:
    """`skip` is the gate's verdict."""
    powerless, told = skip >= Skip.MISSING_INPUT, np.zeros(len(skip), dtype=bool)
    turned_away = skip != 0
    ends = np.concatenate(([state.idle_rows > 0], turned_away[:-1]))
    rows, name = (turned_away | ends).nonzero()[0], f"{SCORING}.data"
    columns = (rows, time[rows], turned_away[rows], powerless[rows])
    for alarms.position, now, away, unknown in zip(*(x.tolist() for x in columns), strict=True):
        if not away:
            state.idle_rows = state.idle_since = state.powerless_rows = 0
            if name in alarms.standing:
                alarms.clear(name, time=now, text="The turbine is being scored again")
            continue
        state.idle_since = state.idle_since if state.idle_rows else now
        state.idle_rows += 1
        state.powerless_rows = state.powerless_rows + 1 if unknown else 0
        if name in alarms.standing:
            told[alarms.position] = True
            continue
        if state.powerless_rows == ROWS_WITHOUT_A_SIGNAL:
            rule, cause = "missing_input", "its rows have no usable power"
        elif state.idle_rows == IDLE_ROWS:
            rule, cause = "idle", f"it has not produced steadily for {IDLE_ROWS} rows"
        else:
            continue
        text = f"The turbine is not being scored: {cause}"
        alarms.raise_alarm("data", SCORING, time=now, since=state.idle_since, rule=rule, text=text)
    # Each row after a gap counts as a start, so rows that come far apart are never scored.
    lone = (steps > LONGEST_STEP_WHILE_RUNNING) & (skip == Skip.WARMING_UP)
    lost = powerless + _ROWS_LOST_TO_A_GAP * lone
    text = "The turbine is hardly being scored: most of its rows are absent or lack power"
    sparse = Notice(SPARSE, "sparse", lambda _: text, "The turbine's rows are complete again")
    note_spell(state, sparse, time, lost, ~told & (skip != Skip.IDLE), alarms, _SPARSE_ROWS)


class Notice(NamedTuple):
    """A `data` event. `text` is given the position of the row that raises it."""

    monitor: str
    rule: str
    text: Callable[[int], str]
    text_when_over: str
    component: str | None = None


def note_spell(
    state: TurbineState,
    notice: Notice,
    time: Integers,
    bad: Integers | Mask,
    counted: Mask,
    alarms: Alarms,
    enough: int = ROWS_WITHOUT_A_SIGNAL,
) -> Integers:
    """Tells when more than half of the counted rows are bad, and returns the count at each.

    The first good row ends a plain outage. After that, only a run of good rows is believed.
    """
    name, counts = f"{notice.monitor}.data", np.zeros(len(time), dtype=np.int64)
    if name not in state.spells and not bad.any():
        return counts
    spell, rows = state.spells.get(name, Spell()), counted.nonzero()[0]
    for at, weight in zip(rows.tolist(), bad[rows].tolist(), strict=True):
        if not weight and not spell.rows:
            continue
        alarms.position, now = at, int(time[at])
        if weight:
            spell = spell if spell.rows else Spell(since=now)
            counts[at] = spell.rows = min(spell.rows + weight, enough)
            if spell.rows == enough and not spell.told:
                spell.told, fields = True, {"since": spell.since, "text": notice.text(at)}
                fields |= {"time": now, "rule": notice.rule, "component": notice.component}
                alarms.later(alarms.raise_alarm, "data", notice.monitor, **fields)
            continue
        counts[at] = spell.rows = min(spell.rows, enough) - 1
        if spell.told and not (spell.rows and spell.had_good_rows):
            spell.told = False
            alarms.later(alarms.clear, name, time=now, text=notice.text_when_over)
        spell.had_good_rows = True
    if spell.rows:
        state.spells[name] = spell
    else:
        state.spells.pop(name, None)
    return counts


def note_weather(
    state: TurbineState,
    checked: Batch,
    skip: Integers,
    known_ranges: dict[str, tuple[float, float]],
    widen: bool,
    alarms: Alarms,
) -> Mask:
    """Returns the admitted rows that are outside the training range.

    They count up and the others down, so a cold night is no news.
    """
    outside, unfamiliar = {}, np.zeros(len(skip), dtype=bool)
    for name, (low, high) in known_ranges.items():
        outside[name] = (checked.columns[name] < low) | (checked.columns[name] > high)
        unfamiliar |= outside[name]
    unfamiliar &= skip == 0
    if not state.unfamiliar_rows and not unfamiliar.any():
        return unfamiliar
    for position in (skip == 0).nonzero()[0].tolist():
        alarms.position, now = position, int(checked.time[position])
        if not unfamiliar[position]:
            if state.unfamiliar_rows == 1:
                state.unfamiliar_since = 0
                text = "The turbine operates within its training range again"
                alarms.clear(f"{OPERATING_RANGE}.model", time=now, text=text)
            state.unfamiliar_rows = max(state.unfamiliar_rows - 1, 0)
            continue
        state.unfamiliar_since = state.unfamiliar_since if state.unfamiliar_rows else now
        # The cap sets how long the event outlasts the condition: at most a week of running.
        state.unfamiliar_rows = min(state.unfamiliar_rows + 1, 7 * UNFAMILIAR_ROWS)
        if state.unfamiliar_rows == UNFAMILIAR_ROWS:
            point = {
                x: float(checked.columns[x][position]) for x in outside if outside[x][position]
            }
            alarms.raise_alarm(
                "model",
                OPERATING_RANGE,
                time=now,
                since=state.unfamiliar_since,
                rule="out_of_range",
                operating_point=point,
                text=(
                    f"The turbine operates far outside its training range ({', '.join(point)}), "
                    f"and those rows {'get wider limits' if widen else 'are not scored'}. "
                    "Retrain on history that includes them"
                ),
            )
    return unfamiliar
