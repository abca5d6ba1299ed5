"""Never silently blind: the events that say a turbine or a monitor is not being scored."""

from windvigil.core.alarms import Alarms, in_words
from windvigil.core.state import MonitorState, TurbineState
from windvigil.times import DAY, ROW_SECONDS, format_time

GAP_WORTH_TELLING = DAY
ROWS_WITHOUT_A_SIGNAL = 36
# Calms and short repairs are ordinary; three days without producing are not.
IDLE_ROWS = 432
UNFAMILIAR_ROWS = 144

SCORING, GAP, OPERATING_RANGE = "scoring", "gap", "operating_range"


def note_row(state: TurbineState, time: int, alarms: Alarms) -> int:
    """Counts a row, and returns the seconds since the one before (0 for the first)."""
    previous, state.previous_time = state.previous_time, time
    state.rows += 1
    if previous is None:
        return 0
    if time - previous > ROW_SECONDS:
        state.rows_missing += round((time - previous) / ROW_SECONDS) - 1
    # A gap is only known once it is over, so it is raised and cleared by the same row.
    if time - previous >= GAP_WORTH_TELLING:
        text = f"No rows between {format_time(previous)} and {format_time(time)}"
        alarms.raise_alarm("data", GAP, time=time, since=previous, rule="gap", text=text)
        alarms.clear(f"{GAP}.data", time=time, text="Rows are arriving again")
    return time - previous


def note_turned_away(
    state: TurbineState, time: int, alarms: Alarms, has_power: bool = True
) -> None:
    """A row did not pass the gate."""
    if not state.idle_rows:
        state.idle_since = time
    state.idle_rows += 1
    state.powerless_rows = 0 if has_power else state.powerless_rows + 1
    if state.powerless_rows == ROWS_WITHOUT_A_SIGNAL:
        rule, why = "missing_input", "its rows have no usable power"
    elif state.idle_rows == IDLE_ROWS:
        rule, why = "idle", f"it has not produced steadily for {IDLE_ROWS} rows"
    else:
        return
    text = f"The turbine is not being scored: {why}"
    alarms.raise_alarm("data", SCORING, time=time, since=state.idle_since, rule=rule, text=text)


def note_admitted(state: TurbineState, time: int, alarms: Alarms) -> None:
    state.idle_rows = state.idle_since = state.powerless_rows = 0
    alarms.clear(f"{SCORING}.data", time=time, text="The turbine is being scored again")


def note_inputs(
    state: MonitorState, name: str, component: str, time: int, lacking: list[str], alarms: Alarms
) -> None:
    if not lacking:
        state.missing_rows = state.missing_since = 0
        alarms.clear(f"{name}.data", time=time, text=f"{in_words(name)} has its signals again")
        return
    if not state.missing_rows:
        state.missing_since = time
    state.missing_rows += 1
    if state.missing_rows == ROWS_WITHOUT_A_SIGNAL:
        alarms.raise_alarm(
            "data",
            name,
            component=component,
            time=time,
            since=state.missing_since,
            rule="missing_input",
            text=f"{in_words(name)} is not being scored: its rows lack {', '.join(lacking)}",
        )


def note_familiarity(
    state: TurbineState, time: int, unfamiliar: dict[str, float], alarms: Alarms
) -> None:
    """Rows outside the training range count up and the others down, so a cold night is no news."""
    if not unfamiliar:
        state.unfamiliar_rows -= 1
        if not state.unfamiliar_rows:
            state.unfamiliar_since = 0
            text = "The turbine operates within its training range again"
            alarms.clear(f"{OPERATING_RANGE}.model", time=time, text=text)
        return
    if not state.unfamiliar_rows:
        state.unfamiliar_since = time
    state.unfamiliar_rows += 1
    if state.unfamiliar_rows == UNFAMILIAR_ROWS:
        alarms.raise_alarm(
            "model",
            OPERATING_RANGE,
            time=time,
            since=state.unfamiliar_since,
            rule="out_of_range",
            operating_point=unfamiliar,
            text=(
                f"The turbine operates far outside its training range ({', '.join(unfamiliar)}), "
                "and those rows are not scored. Retrain on history that includes them"
            ),
        )
    # The cap sets how long the event outlasts the condition: at most a week of running.
    state.unfamiliar_rows = min(state.unfamiliar_rows, 7 * UNFAMILIAR_ROWS)
