"""The control chart of one monitor: residuals in, changes of its alarm out."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from windvigil.bundle.monitor_spec import ChartSpec
from windvigil.core.state import ChartState
from windvigil.times import MINUTE

# A cold shift must last this many scored rows, and stay away as long before it clears.
COLD_ROWS = 432


class Level(Enum):
    NONE = 0
    WARNING = 1
    CRITICAL = 2


NONE, WARNING, CRITICAL = Level


class Change(NamedTuple):
    """The alarm moves to `level`, on this evidence."""

    level: Level
    rule: str
    since: int
    consecutive: int
    limit: float


@dataclass(slots=True)
class _Drift:
    half_life_rows: float
    clip: float
    limit: float
    clear_below: float
    cold_limit: float


class Chart:
    """A fast chart on single residuals and, optionally, a slow one on their robust mean.

    Either raises the alarm at the Nth consecutive violation. Rows that are not scored neither
    extend nor end a run, but a run ends when scored rows are more than `max_gap_minutes` apart.
    """

    def __init__(self, spec: ChartSpec) -> None:
        self._spec = spec
        self._max_gap = spec.max_gap_minutes * MINUTE
        self._drift_weight = 1 - 0.5 ** (1 / spec.drift.half_life_rows) if spec.drift else 0.0
        # Read at every row, and a field of a pydantic model is slow to read.
        self._two_sided, self._consecutive = spec.two_sided, spec.consecutive
        self._drift = _Drift(**spec.drift.model_dump()) if spec.drift else None

    def limits_at(self, power_kw: list[float]) -> list[float]:
        limits: list[float] = np.interp(
            power_kw, self._spec.limit_power_kw, self._spec.limits
        ).tolist()
        return limits

    def update(
        self,
        state: ChartState,
        level: Level,
        time: int,
        residual: float,
        limit: float,
        doubtful: bool = False,
        unsure: bool = False,
    ) -> Change | None:
        """A `doubtful` row counts in a run, but the alarm waits for one that is not.

        An `unsure` row is the same, except that the slow chart may raise the alarm on it.
        """
        drift = self._drift
        if not 0 < time - state.scored_at <= self._max_gap:
            state.run = state.drift_run = state.critical_run = 0
        state.scored_at = time
        excess = abs(residual) if self._two_sided else residual
        if excess > limit:
            if not state.run:
                state.run_since = time
            state.run += 1
        else:
            state.run = state.run_since = 0
        if drift is not None:
            surprise = residual - state.drift
            if not -drift.clip <= surprise <= drift.clip:
                surprise = drift.clip if surprise > 0 else -drift.clip
            state.drift += self._drift_weight * surprise
            if state.drift > drift.limit:
                state.drift_since = state.drift_since or time
                state.drift_run = state.drift_run + 1 if residual > drift.limit else 0
            else:
                state.drift_run = state.drift_since = 0
        if level is not NONE:
            return self._review(state, level, excess, limit, doubtful or unsure)
        if doubtful:
            return None
        if state.run >= self._consecutive and not unsure:
            return Change(WARNING, "consecutive", state.run_since, state.run, limit)
        if drift is not None and state.drift_run >= self._consecutive:
            return Change(WARNING, "drift", state.drift_since, state.drift_run, drift.limit)
        return None

    def _review(
        self, state: ChartState, level: Level, excess: float, limit: float, doubtful: bool
    ) -> Change | None:
        """Escalates or clears a standing alarm."""
        spec, drift = self._spec, self._spec.drift
        # Without a slow chart any violation shows the fault is still there; with one, a lone
        # outlier must not keep the alarm standing.
        unwell = state.run > 0
        if drift is not None:
            unwell = state.run >= spec.consecutive or state.drift > drift.clear_below
        state.quiet_rows = 0 if unwell else state.quiet_rows + 1
        if state.quiet_rows >= spec.clear_after_rows and not state.run:
            quiet_rows, state.quiet_rows, state.critical_run = state.quiet_rows, 0, 0
            return Change(NONE, "recovered", 0, quiet_rows, limit)
        if level is CRITICAL or spec.critical_factor is None:
            return None
        rule, critical = "consecutive", spec.critical_factor * limit
        if drift is not None and state.drift > spec.critical_factor * drift.limit:
            rule, critical = "drift", spec.critical_factor * drift.limit
        state.critical_run = state.critical_run + 1 if excess > critical else 0
        if state.critical_run >= spec.consecutive and not doubtful:
            return Change(CRITICAL, rule, 0, state.critical_run, critical)
        return None

    def is_cold(self, state: ChartState, was_cold: bool, time: int) -> bool:
        """Whether the bearing runs lastingly colder than its model expects. Call after `update`."""
        if (drift := self._drift) is None:
            return False
        # Half the limit is enough to stay cold, so that a borderline shift is one event.
        cold = state.drift < (-drift.cold_limit / 2 if was_cold else -drift.cold_limit)
        if cold == was_cold:
            state.cold_rows = 0
            return was_cold
        if not state.cold_rows:
            state.cold_since = time
        state.cold_rows += 1
        if state.cold_rows < COLD_ROWS:
            return was_cold
        state.cold_rows = 0
        return cold
