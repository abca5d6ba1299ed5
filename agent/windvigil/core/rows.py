"""What the core is fed."""

from typing import NamedTuple


class Row(NamedTuple):
    """One turbine's 10-minute means, by signal name and in the signal's own unit.

    `time` is the start of the period. A missing value is an absent key or NaN.
    """

    time: int
    values: dict[str, float]
