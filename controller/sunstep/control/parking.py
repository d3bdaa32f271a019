"""Where an SCA that is not tracking should be sent."""

from sunstep.control.drive.states import Condition
from sunstep.control.memory import Holds
from sunstep.control.modes import Cause, Mode, Rule
from sunstep.control.sca import ScaState
from sunstep.planning.daylight import Daylight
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
        trial = _trial_angle(sca, daylight, slack, now) if rule.cause is Cause.DRIVE_TROUBLE else None
        angle = _defocus_angle(sca, ordered, daylight, slack) if trial is None else trial
    else:
        return None
    return None if angle == ordered and not sca.drive.order_expired(now) else angle


def _defocus_angle(sca: ScaState, ordered: float | None, daylight: Daylight, slack: float) -> float | None:
    spec, drive = sca.spec, sca.drive
    if ordered is not None and daylight.is_clear(spec, ordered, slack):
        return ordered
    if drive.angle is not None:
        stay = round(min(max(drive.angle, spec.min_angle), spec.max_angle), 2)
        return stay if daylight.is_clear(spec, stay, slack) else daylight.beside_path(spec, stay, slack)
    # It may be where it last was, or have stowed itself since, and the focus may lie between the two.
    if drive.last_angle is None:
        may_be_in_focus = (
            drive.condition is Condition.SILENT
        )  # until then, its first report is worth waiting for
    else:
        may_be_in_focus = not daylight.is_clear(spec, drive.last_angle, slack)
    return daylight.beside_path(spec, spec.stow_angle, slack) if may_be_in_focus else None


def _trial_angle(sca: ScaState, daylight: Daylight, slack: float, now: float) -> float | None:
    drive = sca.drive
    rested = drive.condition is Condition.CRAWLING and drive.rested_seconds(now) >= CRAWLING_REST_SECONDS
    if drive.angle is None or drive.under_order or not (rested or drive.condition is Condition.STUCK):
        return None
    for farther in (0.0, TRIAL_MOVE):
        angle = daylight.beside_path(sca.spec, drive.angle, slack + farther)
        if abs(angle - drive.angle) >= TRIAL_MOVE / 2:
            return angle
    return None
