"""What each SCA is doing and why, in plain words."""

from sunstep.control.limits import moves_left, power_band_of
from sunstep.control.modes import Cause, Mode
from sunstep.control.role import Role
from sunstep.control.sca import Course
from sunstep.control.snapshot import ScaSnapshot, Snapshot
from sunstep.times import clock_time

DARK_INDEX = 0.02

_WHY = {
    Cause.NOT_LIVE: "not yet live",
    Cause.DRIVE_LOCAL: "the drive is under local control",
    Cause.SELF_STOW_IN_TRIP: "the drive began to stow itself, and an interlock holds",
    Cause.DRIVE_SELF_STOWED: "the drive has stowed itself; command auto to go on",
    Cause.REMOVED: "no longer in the field",
    Cause.TRIP_LATCHED: "repeated trips; command auto to go on",
    Cause.OPERATOR_LOCKOUT: "by the operator",
    Cause.WIND_STALE: "no fresh wind reading",
    Cause.OPERATOR_STOW_CLEAR: "by the operator",
    Cause.NIGHT: "night",
    Cause.NO_FLOW: "no flow",
    Cause.OVER_TEMPERATURE: "over-temperature",
    Cause.INTERLOCK_STALE: "no fresh interlock reading",
    Cause.OPERATOR_STOW: "by the operator",
    Cause.OPERATOR_DEFOCUS: "by the operator",
    Cause.HOLDS_LOST: "the holds cannot be known; command auto to go on",
    Cause.OPERATOR_MANUAL: "held by the operator",
    Cause.CEILING: "tracking cannot hold the power ceiling",
}
_DOING = {  # on the way, and there
    Mode.LOCKOUT: ("locked out", "locked out"),
    Mode.STOW: ("stowing", "stowed"),
    Mode.DEFOCUS: ("defocusing", "defocused"),
    Mode.WAIT: ("waiting", "waiting"),
    Mode.MANUAL: ("turning to {:g}°", "at {:g}°"),
}


def reason(field: Snapshot, sca: ScaSnapshot) -> str:
    if not field.connected:
        return "out of reach: no broker"
    if field.role is Role.STANDBY:
        return "driven by another controller" if field.peers else "waiting to take over"
    decision = sca.decision
    if decision.rule.mode is Mode.TRACK:
        return _tracking(field, sca)
    there = decision.setpoint is not None and not decision.travelling and not decision.queued
    doing = _DOING[decision.rule.mode][there].format(decision.holds.manual_angle or 0.0)
    return f"{doing}: {_why(field, sca)}" + ", waiting for drive power" * decision.queued


def _why(field: Snapshot, sca: ScaSnapshot) -> str:
    decision, wind = sca.decision, field.wind_speed
    match decision.rule.cause:
        case Cause.DRIVE_FAULT:
            return f"drive fault: {decision.fault}"
        case Cause.DRIVE_TROUBLE:
            return f"drive {decision.condition}"
        case Cause.INPUTS_AWAITED:
            return f"no {' or '.join(field.waiting_for) or 'input'} reading yet"
        case Cause.WIND if wind is None:
            return "high wind before the restart"
        case Cause.WIND:
            eased = wind is not None and wind < field.config.safety.wind_stow
            return f"wind {wind:.0f} m/s" + ", waiting for it to stay low" * eased
        case cause:
            return _WHY[cause]


def _tracking(field: Snapshot, sca: ScaSnapshot) -> str:
    config, now, decision, course = field.config, field.time, sca.decision, sca.course
    if not decision.located:
        return "waiting for the drive's telemetry"
    if decision.travelling and decision.setpoint is not None:
        return f"moving to {decision.setpoint:.1f}°"
    if decision.queued:
        return "waiting for drive power"
    if not moves_left(config, field.sun, sca.spec, sca.counts, now):
        return "holding: no moves left"
    if course.stepping:
        return "tracking in plain steps: the solver failed"
    if course.schedule is None:
        return "planning"
    level = field.dni.level(now)
    dark = level is not None and level < DARK_INDEX
    doing = "waiting for sun" if dark or field.sun_angle < config.field.track_from else "tracking"
    if floor_missed(course, now):
        doing += ", below the power floor"
    elif power_band_of(config, decision.holds) != (None, None):
        doing += ", within the power band"
    if course.next_move >= len(course.schedule.times):
        return doing
    due = float(course.schedule.times[course.next_move]) + course.delay
    return f"{doing}, next move about {clock_time(due, config.site.zone)}"


def floor_missed(course: Course, now: float) -> bool:
    schedule = course.schedule
    if schedule is None or schedule.floor_missed is None:
        return False
    row = int(schedule.edges.searchsorted(now, "right")) - 1
    return bool(schedule.floor_missed[min(max(row, 0), len(schedule.floor_missed) - 1)])


def next_moves(course: Course) -> list[tuple[float, float]]:
    """The time and angle of each move still planned."""
    if (schedule := course.schedule) is None:
        return []
    times, angles = schedule.times[course.next_move :] + course.delay, schedule.angles[course.next_move :]
    return list(zip(times.tolist(), angles.tolist(), strict=True))
