"""What a drive is doing and whether it is sound: the two tables of transitions.

A pair of state and happening that a table does not list leaves the state as it is.
"""

from enum import StrEnum, auto
from typing import TypeVar


class Phase(StrEnum):
    UNKNOWN = auto()  # not heard since a start, an outage or a silence
    SETTLING = auto()  # heard, but nothing is expected of it yet
    ORDERED = auto()  # a setpoint is out, and no report shows it taken
    TRAVELLING = auto()
    RESTING = auto()
    STRAYING = auto()  # its last reports lie away from where it rests; that may be only noise


class Condition(StrEnum):
    SOUND = auto()
    SILENT = auto()
    STUCK = auto()
    CRAWLING = auto()
    SLIPPING = auto()
    SELF_STOWED = auto()
    LOCAL = auto()
    FAULT = auto()


class Happening(StrEnum):
    LOST_TRACK = auto()  # it may have made itself safe while we could not see
    STOOD_DOWN = auto()  # another controller drives it now, and judges it
    HEARD = auto()
    FELL_SILENT = auto()
    ORDER_GIVEN = auto()
    ORDER_TAKEN = auto()
    ORDER_DROPPED = auto()
    STOPPED = auto()
    STRAYED = auto()
    RETURNED = auto()  # the strays were noise, or were one small slip
    NO_PROGRESS = auto()
    TOO_SLOW = auto()
    MOVED_WELL = auto()
    SLIPPED_FAR = auto()
    HELD_STEADY = auto()
    RAN_TO_STOW = auto()  # with no order, under a good heartbeat
    STOPPED_SHORT_OF_STOW = auto()
    HANDED_BACK = auto()  # by an operator, or by returning to its setpoint
    LOCAL_REPORTED = auto()
    FAULT_REPORTED = auto()
    ALL_CLEAR = auto()  # a report with neither `local` nor a fault


State = TypeVar("State")


def _table(*rows: tuple[tuple[State, ...], Happening, State]) -> dict[tuple[State, Happening], State]:
    return {(state, happening): then for states, happening, then in rows for state in states}


_ANY_PHASE = tuple(Phase)
_HEARD = tuple(phase for phase in Phase if phase is not Phase.UNKNOWN)

PHASES = _table(
    # From, on, to
    (_ANY_PHASE, Happening.LOST_TRACK, Phase.UNKNOWN),
    ((Phase.UNKNOWN,), Happening.HEARD, Phase.SETTLING),
    (_ANY_PHASE, Happening.ORDER_GIVEN, Phase.ORDERED),
    ((Phase.ORDERED,), Happening.ORDER_TAKEN, Phase.TRAVELLING),
    (_HEARD, Happening.ORDER_DROPPED, Phase.SETTLING),
    ((Phase.SETTLING, Phase.TRAVELLING), Happening.STOPPED, Phase.RESTING),
    ((Phase.RESTING,), Happening.STRAYED, Phase.STRAYING),
    ((Phase.STRAYING,), Happening.RETURNED, Phase.RESTING),
)

# These are defocused and alarmed. Those that are left alone get no order from us until they are handed back.
TROUBLED = (Condition.SILENT, Condition.STUCK, Condition.CRAWLING, Condition.SLIPPING)
LEFT_ALONE = (Condition.SELF_STOWED, Condition.LOCAL, Condition.FAULT)
_OURS = (Condition.SOUND, *TROUBLED)

CONDITIONS = _table(
    (_OURS, Happening.FELL_SILENT, Condition.SILENT),
    ((Condition.STUCK, Condition.CRAWLING, Condition.SLIPPING), Happening.STOOD_DOWN, Condition.SOUND),
    ((Condition.SILENT,), Happening.HEARD, Condition.SOUND),
    ((Condition.SOUND, Condition.CRAWLING, Condition.SLIPPING), Happening.NO_PROGRESS, Condition.STUCK),
    ((Condition.SOUND, Condition.STUCK), Happening.TOO_SLOW, Condition.CRAWLING),
    ((Condition.STUCK, Condition.CRAWLING), Happening.MOVED_WELL, Condition.SOUND),
    ((Condition.SOUND,), Happening.SLIPPED_FAR, Condition.SLIPPING),
    ((Condition.SLIPPING,), Happening.HELD_STEADY, Condition.SOUND),
    (_OURS, Happening.RAN_TO_STOW, Condition.SELF_STOWED),
    ((Condition.SELF_STOWED,), Happening.STOPPED_SHORT_OF_STOW, Condition.SLIPPING),
    ((Condition.SELF_STOWED,), Happening.HANDED_BACK, Condition.SOUND),
    ((*_OURS, *LEFT_ALONE), Happening.LOCAL_REPORTED, Condition.LOCAL),
    ((*_OURS, *LEFT_ALONE), Happening.FAULT_REPORTED, Condition.FAULT),
    ((Condition.LOCAL, Condition.FAULT), Happening.ALL_CLEAR, Condition.SOUND),
)
