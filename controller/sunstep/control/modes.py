"""Which mode an SCA is in, and why: the one table of transitions."""

from collections.abc import Container
from enum import StrEnum, auto
from typing import NamedTuple


class Mode(StrEnum):
    LOCKOUT = auto()  # gets no setpoint at all
    STOW = auto()
    DEFOCUS = auto()
    WAIT = auto()  # stays where it is
    MANUAL = auto()
    TRACK = auto()


class Cause(StrEnum):
    NOT_LIVE = auto()
    DRIVE_FAULT = auto()
    DRIVE_LOCAL = auto()
    OPERATOR_LOCKOUT = auto()
    WIND = auto()
    WIND_STALE = auto()
    SELF_STOW_IN_TRIP = auto()  # a drive's own stow that has yet to be seen done, while an interlock holds
    DRIVE_SELF_STOWED = auto()
    OPERATOR_STOW_CLEAR = auto()  # an operator's stow whose way does not cross the focus
    NIGHT = auto()  # outside tracking hours; but while the sun is up, only if no interlock holds
    NO_FLOW = auto()
    OVER_TEMPERATURE = auto()
    INTERLOCK_STALE = auto()
    REMOVED = auto()  # it is gone from the SCA table
    OPERATOR_STOW = auto()
    TRIP_LATCHED = auto()
    OPERATOR_DEFOCUS = auto()
    INPUTS_AWAITED = auto()
    HOLDS_LOST = auto()
    OPERATOR_MANUAL = auto()
    DRIVE_TROUBLE = auto()
    CEILING = auto()  # a power ceiling that tracking moves cannot hold
    FREE = auto()


INTERLOCKS = (Cause.NO_FLOW, Cause.OVER_TEMPERATURE, Cause.INTERLOCK_STALE)


class Rule(NamedTuple):
    cause: Cause
    mode: Mode
    urgent: bool = False  # its moves are sent before anything is stored


# From any mode, an SCA goes to the mode of the first row whose cause holds.
#
# Wind stands above the interlocks because the stow position is out of focus too, so it answers both. If the sun
# lies on the way, the SCA crosses the focus once without stopping. No operator's or night stow crosses a dry focus.
TRANSITIONS = (
    Rule(Cause.NOT_LIVE, Mode.LOCKOUT),
    Rule(Cause.DRIVE_FAULT, Mode.LOCKOUT),
    Rule(Cause.DRIVE_LOCAL, Mode.LOCKOUT),
    Rule(Cause.OPERATOR_LOCKOUT, Mode.LOCKOUT),
    Rule(Cause.WIND, Mode.STOW, urgent=True),
    Rule(Cause.WIND_STALE, Mode.STOW, urgent=True),
    Rule(Cause.SELF_STOW_IN_TRIP, Mode.STOW, urgent=True),
    Rule(Cause.DRIVE_SELF_STOWED, Mode.LOCKOUT),
    Rule(Cause.OPERATOR_STOW_CLEAR, Mode.STOW),
    Rule(Cause.NIGHT, Mode.STOW),
    Rule(Cause.NO_FLOW, Mode.DEFOCUS, urgent=True),
    Rule(Cause.OVER_TEMPERATURE, Mode.DEFOCUS, urgent=True),
    Rule(Cause.INTERLOCK_STALE, Mode.DEFOCUS, urgent=True),
    Rule(Cause.REMOVED, Mode.STOW),
    Rule(Cause.OPERATOR_STOW, Mode.STOW),
    Rule(Cause.TRIP_LATCHED, Mode.DEFOCUS, urgent=True),
    Rule(Cause.OPERATOR_DEFOCUS, Mode.DEFOCUS),
    Rule(Cause.INPUTS_AWAITED, Mode.WAIT),
    Rule(Cause.HOLDS_LOST, Mode.WAIT),
    Rule(Cause.OPERATOR_MANUAL, Mode.MANUAL),
    Rule(Cause.DRIVE_TROUBLE, Mode.DEFOCUS, urgent=True),
    Rule(Cause.CEILING, Mode.DEFOCUS, urgent=True),
    Rule(Cause.FREE, Mode.TRACK),
)


def rule_for(causes: Container[Cause | None]) -> Rule:
    for rule in TRANSITIONS:
        if rule.cause in causes:
            return rule
    return TRANSITIONS[-1]
