"""What the forecaster remembers. As in core/state.py, names and defaults are part of the format."""

from dataclasses import dataclass, field


@dataclass(slots=True)
class OpenStep:
    """The step being averaged. `index` counts steps from 1970."""

    index: int = 0
    rows: int = 0
    sums: list[float] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    labelled: int = 0
    abnormal: int = 0


@dataclass(slots=True)
class Window:
    """The features of the latest steps, up to step `until`. None stands for a lost step."""

    until: int = 0
    steps: list[list[int] | None] = field(default_factory=list)


@dataclass(slots=True)
class RiskState:
    fingerprint: str = ""
    previous_time: int | None = None
    open_step: OpenStep = field(default_factory=OpenStep)
    window: Window = field(default_factory=Window)
    # When each input that is now absent was first missed.
    missing_since: dict[str, int] = field(default_factory=dict)
    quiet_forecasts: int = 0
    # Of the latest step; None when it gave no forecast.
    probability: float | None = None
