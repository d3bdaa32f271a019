"""Where an SCA that is not tracking should be sent."""

import math

from sunstep.control.drive.states import Condition
from sunstep.control.memory import Holds
from sunstep.control.modes import Cause, Mode, Rule
from sunstep.control.sca import ScaState
from sunstep.physics.field import Sca
from sunstep.planning.daylight import FOCUS, Daylight
from sunstep.times import MINUTE

TRIAL_MOVE = 5.0  # degrees that a stuck or crawling drive is asked to turn, to show that it is sound again
CRAWLING_REST_SECONDS = 10 * MINUTE  # between such trials, since a crawling drive runs long for each


def parking_angle(
    sca: ScaState, rule: Rule, holds: Holds, daylight: Daylight, slack: float, now: float
) -> float | None:
    """None if it needs no new setpoint. Its mirrors may point `slack` degrees from where its curve has them."""
    spec, order = sca.spec, sca.drive.order
    ordered = order.setpoint.angle if order and order.setpoint.mode == rule.mode else None
    angle: float | None
    if rule.mode is Mode.STOW:
        angle = spec.stow_angle
    elif rule.mode is Mode.MANUAL:
        angle = min(max(holds.manual_angle or 0.0, spec.min_angle), spec.max_angle)
    elif rule.mode is Mode.DEFOCUS:
        in_trouble = rule.cause is Cause.DRIVE_TROUBLE
        trial = _trial_angle(sca, ordered, daylight, slack, now) if in_trouble else None
        angle = _defocus_angle(sca, ordered, daylight, slack, now) if trial is None else trial
    else:
        return None
    return None if angle == ordered and not sca.drive.order_expired(now) else angle


def _defocus_angle(
    sca: ScaState, ordered: float | None, daylight: Daylight, slack: float, now: float
) -> float | None:
    spec, drive, here = sca.spec, sca.drive, sca.drive.angle
    if ordered is not None and daylight.is_clear(spec, ordered, slack):
        # The order may have been given blind, to a drive that turns out to be on the other side of the sun.
        if here is not None and _crosses_focus(spec, here, ordered, daylight):
            nearest = _nearest_clear(spec, here, daylight, slack)
            return ordered if _crosses_focus(spec, here, nearest, daylight) else nearest
        return ordered
    if here is not None:
        return _nearest_clear(spec, here, daylight, slack)
    if drive.last_angle is None:  # its first report is worth waiting for
        silent = drive.condition is Condition.SILENT
        return daylight.beside_path(spec, spec.stow_angle, slack) if silent else None
    # It may be in focus, or have taken an earlier defocus to this same side. If it has stowed itself instead, it is
    # far from the sun, and its first report will stop it.
    if daylight.is_clear(spec, drive.last_angle, slack):
        return None
    if drive.settling.may_be_stowing(now):
        return daylight.beside_path(spec, spec.stow_angle, slack)
    # If its last order was lost, or is not yet done, it is still on the side on which it was seen.
    seen = drive.seen_angle
    if seen is None or _crosses_focus(spec, seen, drive.last_angle, daylight):
        seen = drive.last_angle
    return daylight.beside_path(spec, seen, slack)


def _nearest_clear(spec: Sca, angle: float, daylight: Daylight, slack: float) -> float:
    stay = round(min(max(angle, spec.min_angle), spec.max_angle), 2)
    return stay if daylight.is_clear(spec, stay, slack) else daylight.beside_path(spec, stay, slack)


def _crosses_focus(spec: Sca, start: float, end: float, daylight: Daylight) -> bool:
    focus = daylight.sun_angle + spec.curve.best_error
    return daylight.sun_up and min(start, end) + FOCUS < focus < max(start, end) - FOCUS


def _trial_angle(
    sca: ScaState, ordered: float | None, daylight: Daylight, slack: float, now: float
) -> float | None:
    drive = sca.drive
    on_trial = drive.under_order and drive.condition in (Condition.STUCK, Condition.CRAWLING)
    if on_trial and ordered is not None and daylight.is_clear(sca.spec, ordered, slack):
        return ordered  # even across the focus, which has flow: the only clear angle may lie there
    rested = drive.condition is Condition.CRAWLING and drive.rested_seconds(now) >= CRAWLING_REST_SECONDS
    if drive.angle is None or drive.under_order or not (rested or drive.condition is Condition.STUCK):
        return None
    for farther in (0.0, TRIAL_MOVE):
        angle = daylight.beside_path(sca.spec, drive.angle, slack + farther)
        if abs(angle - drive.angle) >= TRIAL_MOVE / 2:
            short = round(drive.angle + math.copysign(TRIAL_MOVE, angle - drive.angle), 2)
            enough = abs(angle - drive.angle) > TRIAL_MOVE and daylight.is_clear(sca.spec, short, slack)
            return short if enough else angle
    return None
