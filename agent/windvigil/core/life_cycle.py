"""The life of an alarm, as one table. Thermal, risk, blade and silence alarms all follow it."""

from enum import Enum, IntEnum, auto

from windvigil.contract.events import EventType


class Level(IntEnum):
    NONE = 0
    WARNING = 2
    CRITICAL = 3


class Cause(Enum):
    VIOLATION = auto()
    SEVERE_VIOLATION = auto()
    ACKNOWLEDGEMENT = auto()
    # It recovered, the part was replaced, or a new bundle can no longer watch it.
    END = auto()


# What is not listed changes nothing, so an alarm is raised once and cleared once. A mute is not
# here: it keeps rows from the rules, and leaves a standing alarm as it is.
TRANSITIONS: dict[tuple[Level, Cause], tuple[Level, EventType]] = {
    (Level.NONE, Cause.VIOLATION): (Level.WARNING, "raised"),
    (Level.NONE, Cause.SEVERE_VIOLATION): (Level.CRITICAL, "raised"),
    (Level.WARNING, Cause.SEVERE_VIOLATION): (Level.CRITICAL, "escalated"),
    (Level.WARNING, Cause.ACKNOWLEDGEMENT): (Level.WARNING, "acknowledged"),
    (Level.WARNING, Cause.END): (Level.NONE, "cleared"),
    (Level.CRITICAL, Cause.ACKNOWLEDGEMENT): (Level.CRITICAL, "acknowledged"),
    (Level.CRITICAL, Cause.END): (Level.NONE, "cleared"),
}
