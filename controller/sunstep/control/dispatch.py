"""Reviews the SCAs that are due, and turns each one's mode into setpoints. It owns their decisions and counts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from sunstep.config.model import Config
from sunstep.control.actions import Setpoint
from sunstep.control.agenda import Agenda
from sunstep.control.aims import Aims
from sunstep.control.alarms import Alarms
from sunstep.control.causes import causes_for
from sunstep.control.ceiling import CeilingWatch
from sunstep.control.drive.states import Condition, Phase
from sunstep.control.drive.traits import worsening
from sunstep.control.hazards import Hazards
from sunstep.control.holds import HoldRegister
from sunstep.control.interruptions import Interruptions
from sunstep.control.limits import power_band_of
from sunstep.control.memory import Holds
from sunstep.control.modes import Cause, Mode, Rule, rule_for
from sunstep.control.moves import TrackingMoves
from sunstep.control.parking import parking_angle
from sunstep.control.records import Records
from sunstep.control.sca import Decision, ScaState
from sunstep.control.supply import Supply
from sunstep.control.tracking import Tracking
from sunstep.orders import SetpointMode
from sunstep.physics.sun import Sun
from sunstep.planning.account import HELD, STEERED, TRACKING, EnergyAccount
from sunstep.planning.daylight import FOCUS, Daylight
from sunstep.planning.tasks import fixed_window
from sunstep.times import MINUTE

MOST_PER_TICK = 32  # SCAs; a large field's first setpoints are on their way while the rest are worked out
RETRY_SECONDS = 1.0

_SETPOINT_MODES: dict[Mode, SetpointMode] = {
    Mode.TRACK: "track",
    Mode.DEFOCUS: "defocus",
    Mode.STOW: "stow",
    Mode.MANUAL: "manual",
}
_CONDITIONS = {
    Condition.SILENT: "is silent",
    Condition.STUCK: "does not follow its setpoints",
    Condition.CRAWLING: "turns far too slowly",
    Condition.SLIPPING: "drifts from its setpoint",
    Condition.SELF_STOWED: "has stowed itself; it is left alone until an operator commands auto",
    Condition.LOCAL: "is under local control; it is sent nothing",
    Condition.FAULT: "reports a fault",
}
# A drive that is locked out for these reasons may be turned by someone else.
_SOMEONE_ELSES = (Cause.NOT_LIVE, Cause.DRIVE_FAULT, Cause.DRIVE_LOCAL, Cause.OPERATOR_LOCKOUT)


@dataclass(eq=False)
class Dispatch:
    config: Config
    sun: Sun
    hazards: Hazards
    holds: HoldRegister
    tracking: Tracking
    moves: TrackingMoves
    aims: Aims
    ceilings: CeilingWatch
    account: EnergyAccount
    records: Records
    agenda: Agenda
    interruptions: Interruptions
    supply: Supply
    alarms: Alarms

    def setpoints(self, daylight: Daylight, now: float) -> list[Setpoint]:
        """Review the SCAs that are due, and start every move that the supply allows."""
        setpoints: dict[ScaState, Setpoint] = {}
        wanted: dict[ScaState, float | None] = {}  # by those that want a setpoint; None for a tracking move
        reviewed = self.agenda.take(now, MOST_PER_TICK)
        if not reviewed:  # only a review frees the supply, or asks for it
            return []
        for sca in reviewed:
            self._review_apart(sca, daylight, now, setpoints, wanted)
        for sca in self.supply.admit():
            if sca not in wanted:  # it has been queuing, and what it wanted may no longer hold
                cause = sca.decision.rule.cause
                self._review_apart(sca, daylight, now, setpoints, wanted, admitted_for=cause)
                reviewed.append(sca)
            if sca in wanted:
                try:
                    setpoints[sca] = self._order(sca, wanted.pop(sca), now)
                except Exception as error:
                    self._fail(sca, error, now)
        for sca in reviewed:
            self._conclude(sca, now)
        return list(setpoints.values())

    def watch(self, daylight: Daylight, standby: bool, now: float) -> None:
        """For a controller that is not in charge: keep the decisions up to date, and move nothing."""
        for sca in self.agenda.take(now, MOST_PER_TICK):
            self.interruptions.catch_up(sca)
            sca.drive.supervise(False)
            if standby:
                sca.drive.stand_down()
            holds = self.holds.of(sca.spec)
            rule = self._rule(sca, holds, daylight)
            self.supply.note(sca, rule.cause, None)
            if standby or sca.drive.condition is Condition.SOUND:  # an outage mends no drive
                self.alarms.set("drive", None, now, sca.spec.id)
            sca.decision = Decision(
                rule, holds, sca.drive.condition, sca.drive.fault, sca.drive.angle is not None
            )

    def hand_back(self, scas: Sequence[ScaState], accept_wear: bool, now: float) -> None:
        """An operator's `auto`. Given for single SCAs, it also accepts their drives as they are now."""
        for sca in scas:
            if accept_wear or sca.drive.condition is Condition.SELF_STOWED:
                sca.drive.hand_back()
                self.records.mark(sca, can_wait=True)
            if accept_wear:
                sca.drive.learning.accept_as_usual()
                self._check_wear(sca, now)

    def _check_wear(self, sca: ScaState, now: float) -> None:
        worse = worsening(sca.drive.learning.traits)
        self.alarms.set("drive_worse", worse and f"{sca.spec.id} {worse}", now, sca.spec.id)

    def _rule(self, sca: ScaState, holds: Holds, daylight: Daylight) -> Rule:
        course = sca.course
        if course.stepping:
            ceiling_lost = power_band_of(self.config, holds)[1] is not None
        else:
            ceiling_lost = course.schedule is not None and course.schedule.ceiling_lost
        hazards = self.hazards.causes_in(sca.spec.loop)
        return rule_for(
            causes_for(sca, holds, hazards, daylight, ceiling_lost or sca in self.ceilings.broken)
        )

    def _review_apart(
        self,
        sca: ScaState,
        daylight: Daylight,
        now: float,
        setpoints: dict[ScaState, Setpoint],
        wanted: dict[ScaState, float | None],
        admitted_for: Cause | None = None,
    ) -> None:
        try:
            resend, distance, angle = self._review(sca, daylight, now)
        except Exception as error:
            self._fail(sca, error, now)
            resend, distance, angle = None, None, None
        cause = sca.decision.rule.cause
        if admitted_for is None or distance is None or cause is not admitted_for:
            self.supply.note(sca, cause, distance)
        if distance is not None and admitted_for in (None, cause):
            wanted[sca] = angle
        elif resend and distance is None:
            setpoints[sca] = resend

    def _fail(self, sca: ScaState, error: Exception, now: float) -> None:
        """A fault of ours with one SCA must not keep the others from their setpoints."""
        text = f"Sunstep failed on {sca.spec.id} ({type(error).__name__}: {error})"
        self.alarms.set("internal", text, now, sca.spec.id)
        self.agenda.by(sca, now + RETRY_SECONDS)

    def _review(
        self, sca: ScaState, daylight: Daylight, now: float
    ) -> tuple[Setpoint | None, float | None, float | None]:
        """A setpoint to send again; and the degrees to travel and the angle to park at, if it wants a new one."""
        self.interruptions.catch_up(sca)
        drive, before = sca.drive, sca.decision
        resend = drive.follow_up(now)
        holds = self.holds.of(sca.spec)
        rule = self._rule(sca, holds, daylight)
        drive.supervise(rule.cause not in _SOMEONE_ELSES)
        if drive.order and drive.phase is Phase.ORDERED and drive.order.setpoint.mode != rule.mode:
            drive.withdraw()  # an order from a mode that has ended is never repeated
            resend = None
        if rule is not before.rule or holds is not before.holds:
            sca.decision = Decision(rule, holds, *before[2:])
        self.tracking.check_course(sca, rule.cause, now)

        if rule.mode is Mode.TRACK:
            if (due_at := self.moves.due_at(sca, holds, now)) > now:
                self.agenda.by(sca, due_at)
                return resend, None, None
            focus = daylight.sun_angle + sca.spec.curve.best_error
            return None, max(abs(focus - (drive.angle or 0.0)), 1.0), None
        self.agenda.by(sca, now + MINUTE)  # the sun's path moves on
        offset, doubt = self.aims.of(sca) if rule.mode is Mode.DEFOCUS else (0.0, 0.0)
        if (angle := parking_angle(sca, rule, holds, daylight, abs(offset) + doubt, now)) is None:
            return (resend if drive.order else None), None, None
        distance = math.inf if drive.angle is None else abs(angle - drive.angle)
        return None, 0.0 if drive.stands_at(angle) else max(distance, 1.0), angle

    def _order(self, sca: ScaState, angle: float | None, now: float) -> Setpoint:
        drive, rule = sca.drive, sca.decision.rule
        mode, here = _SETPOINT_MODES[rule.mode], drive.last_angle
        if angle is None:
            angle = self.moves.take(sca, now)
            self._check_wear(sca, now)
            window = fixed_window(self.config, self.sun, now)[0]
            sca.counts = sca.counts.with_tracking_move(
                abs(angle - (here or 0.0)), self.sun.day_of(now), window
            )
        elif drive.condition is Condition.SOUND and not drive.order_expired(now):
            distance = abs(angle - (sca.spec.stow_angle if here is None else here))
            if distance > self.config.safety.angle_tolerance:
                sca.counts = sca.counts.with_other_move(distance, stow=mode == "stow")
        expires_at = now + self.config.safety.setpoint_ttl_seconds
        setpoint = Setpoint(
            sca.spec.id, self.records.next_seq(sca), angle, mode, now, expires_at, rule.urgent
        )
        if sca.standing == "live" and not self.config.control.shadow:
            self.aims.learner.setpoint(sca.spec.id, now)
        drive.give(setpoint)
        self.records.mark(sca, can_wait=rule.urgent)
        return setpoint

    def _conclude(self, sca: ScaState, now: float) -> None:
        """Publish the outcome of a review to all that depends on it."""
        drive, before, spec = sca.drive, sca.decision, sca.spec
        order, condition, rule = drive.order, drive.condition, before.rule
        sca.decision = Decision(
            rule,
            before.holds,
            condition,
            drive.fault,
            drive.angle is not None,
            order.setpoint.angle if order else None,
            drive.under_order,
            self.supply.is_queued(sca),
        )
        self.agenda.by(sca, drive.wake)
        if condition is not Condition.SOUND or before.condition is not Condition.SOUND:
            text = _CONDITIONS.get(condition) if sca.standing != "not_live" else None
            fault = f": {drive.fault}" if drive.fault else ""
            self.alarms.set("drive", text and f"{spec.id} {text}{fault}", now, spec.id)
        parked = rule.mode is not Mode.TRACK and drive.phase is not Phase.ORDERED
        came_far = order and not drive.under_order and order.distance > 2 * FOCUS
        if condition is not before.condition or (before.travelling and (parked or came_far)):
            self.records.mark(sca, can_wait=True)

        if sca.index < self.account.size:
            tracks = rule.cause is Cause.FREE
            kind = (
                HELD
                if not tracks
                else STEERED
                if power_band_of(self.config, before.holds) == (None, None)
                else TRACKING
            )
            offset = self.aims.of(sca)[0] if tracks else 0.0
            here = spec.stow_angle if drive.last_angle is None else drive.last_angle
            if order and condition is Condition.SOUND:
                move = (order.origin, order.landing if drive.under_order else here, order.given_at)
            else:
                move = (here, here, 0.0)
            self.account.place(
                sca.index, move[0] + offset, move[1] + offset, move[2], drive.learning.speed, kind
            )
