"""Never silently blind: the events that say a turbine or a monitor is not being scored."""

import numpy as np

from windvigil.core.alarms import Alarms, in_words
from windvigil.core.gate import Skip
from windvigil.core.rows import Batch, Integers, Mask
from windvigil.core.state import MonitorState, TurbineState
from windvigil.times import DAY, ROW_SECONDS, format_time

GAP_WORTH_TELLING = DAY
ROWS_WITHOUT_A_SIGNAL = 36
# Calms and short repairs are ordinary; three days without producing are not.
IDLE_ROWS = 432
UNFAMILIAR_ROWS = 144

SCORING, GAP, OPERATING_RANGE = "scoring", "gap", "operating_range"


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


def note_turned_away(state: TurbineState, time: Integers, skip: Integers, alarms: Alarms) -> None:
    """`skip` is the gate's verdict."""
    powerless = (skip >= Skip.MISSING_INPUT).tolist()
    for position, why in enumerate(skip.tolist()):
        if not why and not state.idle_rows:
            continue
        alarms.position, now = position, int(time[position])
        if not why:
            state.idle_rows = state.idle_since = state.powerless_rows = 0
            alarms.clear(f"{SCORING}.data", time=now, text="The turbine is being scored again")
            continue
        state.idle_since = state.idle_since if state.idle_rows else now
        state.idle_rows += 1
        state.powerless_rows = state.powerless_rows + 1 if powerless[position] else 0
        if state.powerless_rows == ROWS_WITHOUT_A_SIGNAL:
            rule, cause = "missing_input", "its rows have no usable power"
        elif state.idle_rows == IDLE_ROWS:
            rule, cause = "idle", f"it has not produced steadily for {IDLE_ROWS} rows"
        else:
            continue
        text = f"The turbine is not being scored: {cause}"
        alarms.raise_alarm("data", SCORING, time=now, since=state.idle_since, rule=rule, text=text)


def note_inputs(
    state: MonitorState,
    monitor: tuple[str, str],
    time: Integers,
    skip: Integers,
    missing: dict[str, Mask],
    alarms: Alarms,
) -> None:
    (name, component), lacks = monitor, np.any(list(missing.values()), axis=0)
    subject = in_words(name)
    for position in (skip == 0).nonzero()[0].tolist():
        alarms.position, now = position, int(time[position])
        if lacks[position]:
            state.missing_since = state.missing_since if state.missing_rows else now
            state.missing_rows += 1
        elif state.missing_rows:
            state.missing_rows = state.missing_since = 0
            alarms.clear(f"{name}.data", time=now, text=f"{subject} has its signals again")
        if state.missing_rows == ROWS_WITHOUT_A_SIGNAL:
            lacking = ", ".join(signal for signal, rows in missing.items() if rows[position])
            alarms.raise_alarm(
                "data",
                name,
                component=component,
                time=now,
                since=state.missing_since,
                rule="missing_input",
                text=f"{subject} is not being scored: its rows lack {lacking}",
            )


def note_weather(
    state: TurbineState,
    checked: Batch,
    skip: Integers,
    known_ranges: dict[str, tuple[float, float]],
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
                    "and those rows are not scored. Retrain on history that includes them"
                ),
            )
    return unfamiliar
