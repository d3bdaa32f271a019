"""Gathers the causes that hold for one SCA, from which `modes` picks its mode."""

from collections.abc import Set

from sunstep.control.drive.drive import NEAR_STOW
from sunstep.control.drive.states import TROUBLED, Condition
from sunstep.control.memory import Holds
from sunstep.control.modes import INTERLOCKS, Cause
from sunstep.control.sca import ScaState
from sunstep.planning.daylight import Daylight

_OF_HOLDS = {
    "stow": Cause.OPERATOR_STOW,
    "defocus": Cause.OPERATOR_DEFOCUS,
    "manual": Cause.OPERATOR_MANUAL,
    "review": Cause.HOLDS_LOST,
}
_OF_DRIVES = {
    Condition.FAULT: Cause.DRIVE_FAULT,
    Condition.LOCAL: Cause.DRIVE_LOCAL,
    Condition.SELF_STOWED: Cause.DRIVE_SELF_STOWED,
    **dict.fromkeys(TROUBLED, Cause.DRIVE_TROUBLE),
}
_OF_STANDING = {"not_live": Cause.NOT_LIVE, "removed": Cause.REMOVED}


def causes_for(
    sca: ScaState, holds: Holds, hazards: Set[Cause], daylight: Daylight, ceiling_lost: bool
) -> set[Cause | None]:
    drive = sca.drive
    causes = {
        _OF_HOLDS.get(holds.hold),
        _OF_DRIVES.get(drive.condition),
        _OF_STANDING.get(sca.standing),
        *hazards,
    }
    if Cause.INPUTS_AWAITED in hazards:  # its way to stow may cross a dry focus
        causes.discard(Cause.REMOVED)
    if holds.locked_out:
        causes.add(Cause.OPERATOR_LOCKOUT)
    if drive.condition is Condition.SELF_STOWED and not hazards.isdisjoint(INTERLOCKS):
        # One of our setpoints may have cancelled that stow, and be taking the SCA back to the focus.
        seen = drive.seen_angle
        seen_in_stow = seen is not None and abs(seen - sca.spec.stow_angle) <= NEAR_STOW
        causes.add(None if seen_in_stow else Cause.SELF_STOW_IN_TRIP)
    if holds.latched:
        causes.add(Cause.TRIP_LATCHED)
    if ceiling_lost:
        causes.add(Cause.CEILING)
    if (
        holds.hold == "stow"
        and drive.angle is not None
        and not daylight.stow_crosses_focus(sca.spec, drive.angle)
    ):
        causes.add(Cause.OPERATOR_STOW_CLEAR)
    if daylight.night and holds.hold not in ("manual", "review"):
        # Outside the tracking range the sun can still burn a dry absorber, and the night stow may queue for power.
        may_burn = daylight.sun_up and not hazards.isdisjoint(INTERLOCKS)
        causes.add(None if may_burn else Cause.NIGHT)
    return causes
