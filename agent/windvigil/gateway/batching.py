"""When to score and when to store. It decides only cost and delay, never a result."""

_BURST = 8  # So many messages in one read mean that a backlog is draining.
_BURST_ENDS_SECONDS = 0.01
_ROWS_PER_TURBINE = 32
_FEWEST_ROWS, _MOST_ROWS = 500, 4000

_GROUP = 16  # Brokers commonly stop sending at 20 unacknowledged messages.
_HOLD_SAMPLES_SECONDS = 14.5  # Some brokers send a message again after 20 s.
_PROMPT_SECONDS = 0.1
_PROBE_SECONDS = 600.0


class Batching:
    """A lone row is scored at once, a backlog in batches; fast samples are stored in groups."""

    def __init__(self, *, takes_samples: bool) -> None:
        self._hold = _HOLD_SAMPLES_SECONDS if takes_samples else _BURST_ENDS_SECONDS
        self._bursting = False
        self._arrived_at = 0.0
        self._held = 0
        self._held_since: float | None = None
        self._group = _GROUP
        self._group_until = 0.0
        self._timed_out: tuple[float, int] | None = None

    def arrived(self, messages: int, unacknowledged: int, now: float) -> None:
        if now >= self._group_until:
            self._group = _GROUP
        if self._timed_out:
            at, held = self._timed_out
            self._timed_out = None
            if held and now - at < _PROMPT_SECONDS:
                # The broker was waiting for us: it allows no more than this in flight.
                self._group, self._group_until = held, now + _PROBE_SECONDS
        self._bursting |= messages >= _BURST
        self._arrived_at = now
        self._held += unacknowledged
        if self._held_since is None:
            self._held_since = now

    def must_score(self, rows: int, turbines: int, now: float) -> bool:
        if now - self._arrived_at >= _BURST_ENDS_SECONDS:
            self._bursting = False
        enough = min(max(_FEWEST_ROWS, _ROWS_PER_TURBINE * turbines), _MOST_ROWS)
        return not self._bursting or rows >= enough

    def must_store(self, now: float) -> bool:
        if self._held_since is None:
            return False
        return self._held >= self._group or now - self._held_since >= self._hold

    def stored(self, now: float) -> None:
        if self._held_since is not None and now - self._held_since >= _HOLD_SAMPLES_SECONDS:
            self._timed_out = (now, self._held)
        self._held, self._held_since = 0, None

    def deadline(self, *, scoring_waits: bool) -> float | None:
        if scoring_waits:
            return self._arrived_at + _BURST_ENDS_SECONDS
        return None if self._held_since is None else self._held_since + self._hold
