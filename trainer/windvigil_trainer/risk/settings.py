"""What a user can choose. The defaults are those of Lykouresis (2024)."""

import re
from dataclasses import dataclass
from typing import Literal

from windvigil.errors import InputError

Reduction = Literal["correlation", "pca", "none"]

_MINUTES_BY_UNIT = {"m": 1, "min": 1, "h": 60, "d": 1440}


@dataclass(frozen=True, slots=True)
class RiskSettings:
    step_minutes: int = 180
    window: int = 16
    horizon: int = 1
    reduction: Reduction = "correlation"
    max_correlation: float = 0.8
    components: int = 20
    ignored: tuple[str, ...] = ()
    sensors_only: bool = False
    abnormal_weight: float = 4.0
    threshold: float | None = None
    epochs: int = 30
    seed: int = 0


def parse_step(text: str) -> int:
    """`3h`, `30min` or `1d`, in minutes."""
    match = re.fullmatch(r"(\d{1,5}) ?(m|min|h|d)", text.strip().lower())
    minutes = int(match[1]) * _MINUTES_BY_UNIT[match[2]] if match else 0
    if not minutes or minutes % 10:
        raise InputError(
            f"--step {text!r} is not a whole number of 10-minute rows. Write it as 30min, 3h or 1d."
        )
    return minutes


def format_minutes(minutes: int) -> str:
    return f"{minutes} min" if minutes % 60 else f"{minutes // 60} h"
