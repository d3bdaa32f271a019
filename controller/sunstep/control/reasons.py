"""What each SCA is doing and why, in plain words."""

from sunstep.control.controller import Controller
from sunstep.control.failover import Role
from sunstep.control.limits import moves_left, power_band_of
from sunstep.control.modes import Cause, Mode
from sunstep.control.sca import ScaState
from sunstep.times import clock_time

DARK_INDEX = 0.02

_WHY = {
    Cause.OPERATOR_LOCKOUT: "by the operator",
    Cause.WIND_STALE: "no fresh wind reading",
    Cause.OPERATOR_STOW_CLEAR: "by the operator",
    Cause.NIGHT: "night",
    Cause.NO_FLOW: "no flow",
    Cause.OVER_TEMPERATURE: "over-temperature",
    Cause.INTERLOCK_STALE: "no fresh interlock reading",
    Cause.OPERATOR_STOW: "by the operator",
    Cause.OPERATOR_DEFOCUS: "by the operator",
    Cause.HOLDS_LOST: "stored holds were lost; command auto to go on",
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


def reason(controller: Controller, sca: ScaState, now: float) -> str:
    if not controller.connected:
        return "out of reach: no broker"
    if controller.failover.role is Role.STANDBY:
        return "driven by another controller"
    mode, order = sca.rule.mode, sca.drive.order
    if mode is Mode.TRACK:
        return _tracking(controller, sca, now)
    there = order is not None and order.arrived_at is not None
    doing = _DOING[mode][there].format(sca.memory.manual_angle)
    queued = ", waiting for drive power" if sca in controller.dispatch.supply.waiting else ""
    return f"{doing}: {_why(controller, sca)}{queued}"


def _why(controller: Controller, sca: ScaState) -> str:
    hazards = controller.hazards
    match sca.rule.cause:
        case Cause.DRIVE_FAULT:
            return f"drive fault: {sca.drive.fault}"
        case Cause.DRIVE_TROUBLE:
            return f"drive {sca.drive.trouble}"
        case Cause.INPUTS_AWAITED:
            return f"no {' or '.join(hazards.waiting_for) or 'input'} reading yet"
        case Cause.WIND if hazards.wind_speed is None:
            return "high wind before the restart"
        case Cause.WIND:
            eased = hazards.wind_speed is not None and hazards.wind_speed < controller.config.safety.wind_stow
            return f"wind {hazards.wind_speed:.0f} m/s" + (", waiting for it to stay low" if eased else "")
        case cause:
            return _WHY[cause]


def _tracking(controller: Controller, sca: ScaState, now: float) -> str:
    config, drive = controller.config, sca.drive
    if drive.angle is None:
        return "waiting for the drive's telemetry"
    if drive.order and drive.order.arrived_at is None:
        return f"moving to {drive.order.setpoint.angle:.1f}°"
    if sca in controller.dispatch.supply.waiting:
        return "waiting for drive power"
    if not moves_left(config, controller.sun, sca.spec, sca.memory, now):
        return "holding: no moves left"
    if sca.stepping:
        return "tracking in plain steps: the solver failed"
    if sca.schedule is None:
        return "planning"
    level = controller.dni.level(now)
    dark = level is not None and level < DARK_INDEX
    doing = (
        "waiting for sun" if dark or controller.daylight.sun_angle < config.field.track_from else "tracking"
    )
    if floor_missed(sca, now):
        doing += ", below the power floor"
    elif power_band_of(config, sca.memory) != (None, None):
        doing += ", within the power band"
    if sca.next_move >= len(sca.schedule.times):
        return doing
    due = float(sca.schedule.times[sca.next_move]) + sca.delay
    return f"{doing}, next move about {clock_time(due, config.site.zone)}"


def floor_missed(sca: ScaState, now: float) -> bool:
    schedule = sca.schedule
    if schedule is None or schedule.floor_missed is None:
        return False
    row = int(schedule.edges.searchsorted(now, "right")) - 1
    return bool(schedule.floor_missed[min(max(row, 0), len(schedule.floor_missed) - 1)])


def next_moves(sca: ScaState) -> list[tuple[float, float]]:
    """The time and angle of each move still planned."""
    if (schedule := sca.schedule) is None:
        return []
    times, angles = schedule.times[sca.next_move :] + sca.delay, schedule.angles[sca.next_move :]
    return list(zip(times.tolist(), angles.tolist(), strict=True))
