"""Puts rows in time order without trusting any clock, and without going deaf after a wrong one.

A row far ahead of the last is held until the next row shows whether time has really moved on.
Rows behind the last are refused, until a run of them shows that the sender's clock went back.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal, NamedTuple

from windvigil.core.rows import Row
from windvigil.times import DAY, HOUR, ROW_SECONDS

LONGEST_TRUSTED_STEP = HOUR
ROWS_TO_REWIND = 6
MOST_SKIPPED_SPANS = 16

Span = tuple[int, int]  # The time between two rows, without either.


@dataclass(slots=True)
class HeldRow:
    time: int
    values: dict[str, float]


@dataclass(slots=True)
class Arrival:
    """What a gateway knows of the rows at hand, and what it learns of them. A backtest has none."""

    now: int
    live: bool  # They come as fast as their times advance, so they are not history.
    refuse_history: bool = False  # An alarm stands that older rows could clear.
    holes: list[Span] = field(default_factory=list)


@dataclass(slots=True)
class OrderState:
    watermark: int | None = None
    ahead: HeldRow | None = None
    skipped: Span | None = None  # By the latest jump ahead.
    behind: list[HeldRow] = field(default_factory=list)
    skipped_earlier: list[Span] = field(default_factory=list)
    rewound_from: int | None = None  # The latest time that was left by going back.
    arrival: Arrival | None = None


class Refusal(NamedTuple):
    reason: Literal["duplicate", "late", "future"]
    time: int


def admit_in_order(state: OrderState, rows: Iterable[Row]) -> tuple[list[Row], list[Refusal]]:
    admitted: list[Row] = []
    refused: list[Refusal] = []
    for row in rows:
        if (latest := state.watermark) is None and state.ahead:
            # Of two first rows that are close together, the earlier one is merely late.
            latest = state.ahead.time if state.ahead.time - row.time < DAY else None
        if latest is not None and row.time <= latest:
            _take_behind(state, latest, row, admitted, refused)
            continue
        if state.behind:
            state.behind = []
        if held := state.ahead:
            if row.time == held.time:
                refused.append(Refusal("duplicate", row.time))
                continue
            if row.time < held.time:
                refused.append(Refusal("future", held.time))
            else:
                _skip_to(state, held.time)
                admitted.append(Row(held.time, held.values))
            state.ahead = None
        latest = state.watermark
        if latest is None or row.time - latest > LONGEST_TRUSTED_STEP:
            state.ahead = _hold(row)
            continue
        if row.time - latest > ROW_SECONDS and state.arrival:
            state.arrival.holes.append((latest, row.time))
        state.watermark = row.time
        admitted.append(row)
    return admitted, refused


def split_at_steps_back(rows: list[Row]) -> list[list[Row]]:
    """So that a step back is judged by the alarms that the rows before it have raised."""
    least = (ROWS_TO_REWIND - 1) * ROW_SECONDS // 2  # A run of rows to rewind by needs this room.
    starts = [at for at in range(1, len(rows)) if rows[at - 1].time - rows[at].time >= least]
    return [rows[start:end] for start, end in pairwise([0, *starts, len(rows)])]


def _skip_to(state: OrderState, time: int) -> None:
    if state.watermark is not None and state.arrival:
        state.arrival.holes.append((state.watermark, time))
    spans = _skipped_spans(state)
    if len(spans) > MOST_SKIPPED_SPANS:
        spans.remove(min(spans, key=lambda span: span[1] - span[0]))
    state.skipped_earlier, state.skipped = spans, (state.watermark or 0, time)
    state.watermark = time


def _take_behind(
    state: OrderState, latest: int, row: Row, admitted: list[Row], refused: list[Refusal]
) -> None:
    run = state.behind
    if row.time == latest or any(row.time == held.time for held in run):
        refused.append(Refusal("duplicate", row.time))
        return
    follows = run and 0 < row.time - run[-1].time <= LONGEST_TRUSTED_STEP
    run = state.behind = [*run[1 - ROWS_TO_REWIND :], _hold(row)] if follows else [_hold(row)]
    if len(run) < ROWS_TO_REWIND or not _clock_went_back(state, latest):
        refused.append(Refusal("late", row.time))
        return
    admitted += [Row(held.time, held.values) for held in run]
    refused.append(Refusal("future", latest))
    first = run[0].time
    spans = _skipped_spans(state) if state.watermark else [(0, first)]
    state.skipped_earlier = [(start, min(end, first)) for start, end in spans if start < first]
    state.rewound_from = max(latest, state.rewound_from or 0)
    state.watermark, state.ahead, state.skipped, state.behind = row.time, None, None, []


def _clock_went_back(state: OrderState, latest: int) -> bool:
    """Or else the run of rows behind is history, which must not disturb the charts."""
    first, last = state.behind[0].time, state.behind[-1].time
    if arrival := state.arrival:
        if arrival.live:
            return True
        is_present = abs(arrival.now - latest) <= LONGEST_TRUSTED_STEP  # Two clocks agree on it.
        if is_present or arrival.refuse_history:
            return False
    # Rows of a time that has had its rows are taken for repeats. Any others may be the present.
    spans = _skipped_spans(state)
    return state.watermark is None or any(start < first and last < end for start, end in spans)


def _skipped_spans(state: OrderState) -> list[Span]:
    return [*state.skipped_earlier, *filter(None, [state.skipped])]


def _hold(row: Row) -> HeldRow:
    return HeldRow(row.time, {name: x for name, x in row.values.items() if math.isfinite(x)})
