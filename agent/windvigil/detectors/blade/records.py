"""A vibration record, and what can be wrong with one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from windvigil.errors import InputError

_RATE_TOLERANCE = 0.001  # A small crack moves the frequencies about this much.


class RecordError(InputError):
    """A record that cannot be judged. `rule` names the cause in a `sensor` event."""

    def __init__(self, source: str, rule: str, cause: str) -> None:
        super().__init__(f"{source}: {cause}")
        self.rule = rule


@dataclass(frozen=True, slots=True)
class Record:
    source: str
    values: NDArray[np.float64]  # Samples by channels.
    names: tuple[str, ...] | None = None
    rate_hz: float | None = None

    @property
    def channel_count(self) -> int:
        return int(self.values.shape[1])

    def label(self, index: int) -> str:
        return f"channel {index}" + (f" ({self.names[index]})" if self.names else "")

    def list_channels(self) -> str:
        if not self.names:
            return f"0 to {self.channel_count - 1}, without names"
        return ", ".join(f"{index} ({name})" for index, name in enumerate(self.names))

    def check_rate(self, expected_hz: float) -> None:
        if self.rate_hz and abs(self.rate_hz / expected_hz - 1) > _RATE_TOLERANCE:
            raise RecordError(
                self.source,
                "rate",
                f"its rate is {self.rate_hz:g} Hz, not {expected_hz:g} Hz. "
                "A baseline serves one rate: record at that rate, or train another.",
            )
