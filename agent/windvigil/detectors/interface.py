"""What the thermal, risk and blade detectors have in common."""

from typing import Protocol, TypeVar

from windvigil.core.alarms import Alarms

State = TypeVar("State", contravariant=True)
Input = TypeVar("Input", contravariant=True)
Output = TypeVar("Output", covariant=True)


class Detector(Protocol[State, Input, Output]):
    """Holds models and limits, but no state, and touches no socket, disk or clock."""

    def adopt(self, state: State, alarms: Alarms, /) -> None:
        """Fits a state that another bundle left, and clears what nothing here could clear."""

    def step(self, state: State, new: Input, alarms: Alarms, /) -> Output:
        """Updates the state and the alarms. How the input was batched makes no difference."""
