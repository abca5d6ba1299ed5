"""The life of an alarm, as one table. Thermal, risk, blade and silence alarms all follow it."""

from enum import Enum, IntEnum, auto

from windvigil.contract.events import EventType


class Level(IntEnum):
    NONE = 0
    WATCH = 1
    WARNING = 2
    CRITICAL = 3


class Cause(Enum):
    UNUSUAL = auto()
    USUAL = auto()
    VIOLATION = auto()
    SEVERE_VIOLATION = auto()
    # Well after the alarm was raised, a part ran away or another of its monitors turned critical.
    SECOND_FAULT = auto()
    ACKNOWLEDGEMENT = auto()
    # It recovered, the part was replaced, or a new bundle can no longer watch it.
    END = auto()


# What is not listed changes nothing, so an alarm is raised once and cleared once. A mute is not
# here: it keeps rows from the rules, and leaves a standing alarm as it is.
TRANSITIONS: dict[tuple[Level, Cause], tuple[Level, EventType | None]] = {
    (Level.NONE, Cause.UNUSUAL): (Level.WATCH, None),
    (Level.NONE, Cause.VIOLATION): (Level.WARNING, "raised"),
    (Level.NONE, Cause.SEVERE_VIOLATION): (Level.CRITICAL, "raised"),
    (Level.WATCH, Cause.USUAL): (Level.NONE, None),
    (Level.WATCH, Cause.VIOLATION): (Level.WARNING, "raised"),
    (Level.WATCH, Cause.SEVERE_VIOLATION): (Level.CRITICAL, "raised"),
    (Level.WARNING, Cause.SEVERE_VIOLATION): (Level.CRITICAL, "escalated"),
    (Level.WARNING, Cause.SECOND_FAULT): (Level.CRITICAL, "escalated"),
    (Level.WARNING, Cause.ACKNOWLEDGEMENT): (Level.WARNING, "acknowledged"),
    (Level.WARNING, Cause.END): (Level.NONE, "cleared"),
    (Level.CRITICAL, Cause.SECOND_FAULT): (Level.CRITICAL, "escalated"),
    (Level.CRITICAL, Cause.ACKNOWLEDGEMENT): (Level.CRITICAL, "acknowledged"),
    (Level.CRITICAL, Cause.END): (Level.NONE, "cleared"),
}


def level_after(level: Level, why: Cause) -> Level:
    return TRANSITIONS.get((level, why), (level, None))[0]
