"""Periods in which an operator wants a turbine or a component left alone."""

from collections.abc import Sequence

import numpy as np

from windvigil.core.rows import Integers, Mask
from windvigil.core.state import Mute, TurbineState


def mute(state: TurbineState, component: str | None, start: int, end: int) -> None:
    """Rows dated from `start` until `end` are not scored. Standing alarms stay as they are.

    It replaces an earlier mute of the same component, so an empty period lifts one.
    """
    state.mutes = [earlier for earlier in state.mutes if earlier.component != component]
    if start < end:
        state.mutes.append(Mute(component, start, end))


def muted(mutes: Sequence[Mute], component: str | None, time: Integers | int) -> Mask:
    """With no `component`, only mutes of the whole turbine count."""
    found = np.zeros(np.shape(time), dtype=bool)
    for one in mutes:
        if one.component in (None, component):
            found |= (one.start <= time) & (time < one.end)
    return found
