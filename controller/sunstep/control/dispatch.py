"""From each SCA's mode to its setpoints."""

import math
from collections.abc import Sequence

from sunstep.config.model import Config
from sunstep.control.actions import Setpoint
from sunstep.control.alarms import Alarms
from sunstep.control.drive import Trouble
from sunstep.control.hazards import Hazards
from sunstep.control.modes import INTERLOCKS, Cause, Mode, rule_for
from sunstep.control.sca import ScaState
from sunstep.control.supply import Supply
from sunstep.control.tracking import Tracking
from sunstep.orders import SetpointMode
from sunstep.physics.sun import Sun
from sunstep.planning.daylight import Daylight
from sunstep.planning.tasks import fixed_window

PROBE = 2.0  # degrees that a stuck drive is asked to turn, to show that it can again
MOST_PER_TICK = 500  # SCAs; a large field's first setpoints are on their way while the rest are worked out

_HOLDS = {
    "stow": Cause.OPERATOR_STOW,
    "defocus": Cause.OPERATOR_DEFOCUS,
    "manual": Cause.OPERATOR_MANUAL,
    "review": Cause.HOLDS_LOST,
}
_SETPOINT_MODES: dict[Mode, SetpointMode] = {
    Mode.TRACK: "track",
    Mode.DEFOCUS: "defocus",
    Mode.STOW: "stow",
    Mode.MANUAL: "manual",
}
_TROUBLES = {
    Trouble.SILENT: "is silent",
    Trouble.STUCK: "does not follow its setpoints",
    Trouble.DRIFTING: "drifts from its setpoint",
}


class Dispatch:
    def __init__(
        self, config: Config, sun: Sun, hazards: Hazards, tracking: Tracking, alarms: Alarms
    ) -> None:
        self._config, self._sun, self._hazards = config, sun, hazards
        self._tracking, self._alarms = tracking, alarms
        self.supply = Supply(config.field)

    def choose_mode(self, sca: ScaState, daylight: Daylight) -> None:
        causes = set(self._hazards.causes[sca.spec.loop])
        memory, drive = sca.memory, sca.drive
        if drive.fault:
            causes.add(Cause.DRIVE_FAULT)
        if memory.locked_out:
            causes.add(Cause.OPERATOR_LOCKOUT)
        if memory.hold != "auto":
            causes.add(_HOLDS[memory.hold])
        if memory.hold == "stow" and not daylight.stow_crosses_focus(sca.spec, _last_angle(sca)):
            causes.add(Cause.OPERATOR_STOW_CLEAR)
        # Outside the tracking range the sun can still burn a dry absorber, and the night stow may queue for power.
        may_burn = daylight.sun_up and not causes.isdisjoint(INTERLOCKS)
        if daylight.night and not may_burn and memory.hold not in ("manual", "review"):
            causes.add(Cause.NIGHT)
        if drive.trouble:
            causes.add(Cause.DRIVE_TROUBLE)
        if self._tracking.ceiling_lost(sca):
            causes.add(Cause.CEILING)
        sca.rule = rule_for(causes)

    def setpoints(self, due: Sequence[ScaState], daylight: Daylight, now: float) -> list[Setpoint]:
        """Review the SCAs that are `due`, and start every move that the supply allows."""
        if len(due) > MOST_PER_TICK:
            due = self._longest_due(due, now)
        resends = {sca: again for sca in due if (again := self._review(sca, daylight, now))}
        fresh = {sca: self._order(sca, daylight, now) for sca in self.supply.admit()}
        return list((resends | fresh).values())

    def _longest_due(self, due: Sequence[ScaState], now: float) -> list[ScaState]:
        """The others stay due, and may not start a move that their review could yet forbid."""
        queue = sorted(due, key=lambda sca: sca.wake)
        for sca in queue[MOST_PER_TICK:]:
            sca.wake = min(sca.wake, now)
            self.supply.waiting.pop(sca, None)
        return queue[:MOST_PER_TICK]

    def _review(self, sca: ScaState, daylight: Daylight, now: float) -> Setpoint | None:
        drive, id = sca.drive, sca.spec.id
        resend = drive.follow_up(now)
        self.choose_mode(sca, daylight)
        trouble = (
            f"reports a fault: {drive.fault}" if drive.fault else drive.trouble and _TROUBLES[drive.trouble]
        )
        self._alarms.set("drive", f"{id} {trouble}" if trouble else None, now, id)
        if sca.rule.mode is Mode.LOCKOUT:
            drive.order = None
        self._tracking.check_plan(sca, now)

        sca.wake, distance = drive.wake, None
        if sca.rule.mode is Mode.TRACK:
            due_at = self._tracking.due_at(sca, now)
            if due_at > now:
                sca.wake = min(sca.wake, due_at)
            else:
                distance = max(abs(daylight.sun_angle - _last_angle(sca)), 1.0)
        elif (angle := self._wanted_angle(sca, daylight)) is not None:
            distance = abs(angle - _last_angle(sca)) if drive.angle is not None else math.inf
            distance *= distance > self._config.safety.angle_tolerance
        self.supply.note(sca, distance)
        # An order from a mode that has ended is never repeated.
        return resend if resend and resend.mode == sca.rule.mode and distance is None else None

    def _wanted_angle(self, sca: ScaState, daylight: Daylight) -> float | None:
        """Where an SCA that is not tracking should be sent, or None if it needs no new order."""
        spec, order = sca.spec, sca.drive.order
        ordered = order.setpoint.angle if order and order.setpoint.mode == sca.rule.mode else None
        if sca.rule.mode is Mode.STOW:
            angle = spec.stow_angle
        elif sca.rule.mode is Mode.MANUAL:
            angle = min(max(sca.memory.manual_angle or 0.0, spec.min_angle), spec.max_angle)
        elif sca.rule.mode is Mode.DEFOCUS:
            angle = self._defocus_angle(sca, ordered, daylight)
        else:
            return None
        return None if angle == ordered else angle

    def _defocus_angle(self, sca: ScaState, ordered: float | None, daylight: Daylight) -> float:
        spec, drive, here = sca.spec, sca.drive, _last_angle(sca)
        arrived = drive.order is None or drive.order.arrived_at is not None
        if sca.rule.cause is Cause.DRIVE_TROUBLE and drive.trouble is Trouble.STUCK and arrived:
            angle = daylight.beside_path(spec, here)
            return angle if abs(angle - here) > PROBE / 2 else daylight.beside_path(spec, here, PROBE)
        if ordered is not None and daylight.is_clear(spec, ordered):
            return ordered
        stay = min(max(here, spec.min_angle), spec.max_angle)
        return stay if daylight.is_clear(spec, stay) else daylight.beside_path(spec, here)

    def _order(self, sca: ScaState, daylight: Daylight, now: float) -> Setpoint:
        mode, here = _SETPOINT_MODES[sca.rule.mode], _last_angle(sca)
        if mode == "track":
            angle = self._tracking.take_move(sca, now)
            window = fixed_window(self._config, self._sun, now)[0]
            sca.count_tracking_move(abs(angle - here), self._sun.day_of(now), window)
        else:
            wanted = self._wanted_angle(sca, daylight)
            angle = here if wanted is None else wanted
            if abs(angle - here) > self._config.safety.angle_tolerance and sca.drive.trouble is None:
                sca.count_other_move(abs(angle - here), stow=mode == "stow")
        sca.raise_seq(sca.seq + 1)
        expires_at = now + self._config.safety.setpoint_ttl_seconds
        setpoint = Setpoint(sca.spec.id, sca.seq, angle, mode, now, expires_at, sca.rule.urgent)
        sca.drive.give(setpoint, now)
        sca.wake = sca.drive.wake
        return setpoint


def _last_angle(sca: ScaState) -> float:
    """The best guess at where an SCA is. One that was never heard is most likely in stow."""
    angle = sca.drive.reported if sca.drive.angle is None else sca.drive.angle
    return sca.spec.stow_angle if angle is None else angle
