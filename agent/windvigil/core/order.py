"""Puts rows in time order without trusting any clock, and without going deaf after a wrong one.

A row far ahead of the last is held until the next row shows whether time has really moved on.
If a wrong clock lasts long enough to be believed, rows from the span it skipped undo the jump.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from windvigil.core.rows import Row
from windvigil.times import DAY, HOUR

LONGEST_TRUSTED_STEP = HOUR
# A row must be this far behind to count as a clock that came back, and not merely as late.
REWIND_DISTANCE = DAY
REWIND_DISTANCE_BEFORE_FIRST_ROW = 365 * DAY
ROWS_TO_REWIND = 6


@dataclass(slots=True)
class HeldRow:
    time: int
    values: dict[str, float]


@dataclass(slots=True)
class OrderState:
    watermark: int | None = None
    ahead: HeldRow | None = None
    # The span that the last long jump skipped, and rows from inside it.
    skipped: tuple[int, int] | None = None
    behind: list[HeldRow] = field(default_factory=list)


class Refusal(NamedTuple):
    reason: Literal["duplicate", "late", "future"]
    time: int


def admit_in_order(state: OrderState, rows: Iterable[Row]) -> tuple[list[Row], list[Refusal]]:
    admitted: list[Row] = []
    refused: list[Refusal] = []
    for row in rows:
        watermark = state.watermark
        if watermark is not None and row.time <= watermark:
            _take_behind(state, watermark, row, admitted, refused)
            continue
        if state.behind:
            state.behind = []
        if state.ahead is not None and not _settle_held(state, state.ahead, row, admitted, refused):
            continue
        if state.watermark is not None and row.time - state.watermark <= LONGEST_TRUSTED_STEP:
            state.watermark = row.time
            admitted.append(row)
        else:
            state.ahead = _hold(row)
    return admitted, refused


def _settle_held(
    state: OrderState, held: HeldRow, row: Row, admitted: list[Row], refused: list[Refusal]
) -> bool:
    """Lets `row` decide the held row's fate. False when `row` itself is refused."""
    if row.time == held.time:
        refused.append(Refusal("duplicate", row.time))
        return False
    if row.time > held.time:
        if state.watermark is None:
            state.skipped = (0, held.time - REWIND_DISTANCE_BEFORE_FIRST_ROW)
        elif held.time - state.watermark > REWIND_DISTANCE:
            state.skipped = (state.watermark, held.time)
        state.watermark = held.time
        admitted.append(Row(held.time, held.values))
    elif state.watermark is None and held.time - row.time < REWIND_DISTANCE:
        refused.append(Refusal("late", row.time))
        return False
    else:
        refused.append(Refusal("future", held.time))
    state.ahead = None
    return True


def _take_behind(
    state: OrderState, watermark: int, row: Row, admitted: list[Row], refused: list[Refusal]
) -> None:
    repeated = row.time == watermark or any(row.time == held.time for held in state.behind)
    skipped = state.skipped is not None and state.skipped[0] < row.time < state.skipped[1]
    if skipped and not repeated and watermark - row.time > REWIND_DISTANCE / 2:
        follows = state.behind and 0 < row.time - state.behind[-1].time <= LONGEST_TRUSTED_STEP
        state.behind = [*state.behind, _hold(row)] if follows else [_hold(row)]
        if len(state.behind) == ROWS_TO_REWIND:
            admitted += [Row(held.time, held.values) for held in state.behind]
            refused.append(Refusal("future", watermark))
            state.watermark, state.ahead, state.skipped, state.behind = row.time, None, None, []
            return
    refused.append(Refusal("duplicate" if repeated else "late", row.time))


def _hold(row: Row) -> HeldRow:
    return HeldRow(row.time, {name: x for name, x in row.values.items() if math.isfinite(x)})
