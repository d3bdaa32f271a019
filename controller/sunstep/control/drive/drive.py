"""Turns one drive's reports into the happenings of `states`, and is the only writer of its state."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from sunstep.config.model import Safety
from sunstep.control.actions import Setpoint
from sunstep.control.drive.contact import Contact
from sunstep.control.drive.landing import Landing
from sunstep.control.drive.order import EXACT, MOST_MISS, SLOWEST, Order
from sunstep.control.drive.rest import Rest
from sunstep.control.drive.settling import Settling
from sunstep.control.drive.states import CONDITIONS, LEFT_ALONE, PHASES, Condition, Happening, Phase
from sunstep.control.drive.straying import STOWING, Creep, Slips, StowWatch
from sunstep.control.drive.traits import Learning
from sunstep.control.events import Telemetry
from sunstep.control.memory import DriveMemory
from sunstep.physics.field import Sca

STEADY_SECONDS = 120.0  # a drive that slipped far must hold its angle this long to be taken back
AVERAGED_SECONDS = 300.0  # at rest, after which more reports say little more of where a move ended
NEAR_STOW = 10.0  # degrees; a drive's own stow angle need not be ours
WRONG_CLOCK_SECONDS = 10.0  # a drive whose clock is this far from ours may find our heartbeat stale
NEWS = 0.05  # degrees by which the filtered angle must change to be worth a review

_REMEMBERED: dict[Condition, Literal["local", "self_stowed"]] = {
    Condition.LOCAL: "local",
    Condition.SELF_STOWED: "self_stowed",
}
_AT_REST = (Phase.RESTING, Phase.STRAYING)
_UNDER_ORDER = (Phase.ORDERED, Phase.TRAVELLING)


@dataclass
class Surroundings:
    """What the controller knows that bears on every drive's reports."""

    calm: bool = True  # too little wind to sway a mirror
    heartbeat_doubted: bool = False
    setpoints_doubted: bool = False  # the broker may be dropping them, which is no fault of a drive


class Drive:
    def __init__(
        self, spec: Sca, settings: Safety, speed: float, memory: DriveMemory, around: Surroundings, now: float
    ) -> None:
        self._spec, self._settings, self._around, self._configured_speed = spec, settings, around, speed
        self._resend_seconds = settings.setpoint_ttl_seconds / 3
        self.phase, self.condition = Phase.UNKNOWN, Condition.SOUND
        self.fault: str | None = None
        self.order: Order | None = None  # kept once it is done, for as long as the drive stays there
        self.angle: float | None = None  # filtered; None while the drive may have moved unseen
        self.last_angle: float | None = None  # the last that was known, however old
        self.seen_angle: float | None = None  # the same, with no credit for orders that may have been obeyed
        self.reported: float | None = None
        self.heard_at: float | None = None
        self.ignored_order = False  # it has not moved for its last tracking setpoint

        self.supervised = False
        self._rest = Rest(0.0, 0.0, now)
        self._landing: Landing | None = None  # of the last tracking move, until it has been learned from
        self.settling = Settling()
        self._contact = Contact(settings.telemetry_timeout_seconds, now)
        self._slips, self._creep, self._stow_watch = Slips(), Creep(), StowWatch(spec.stow_angle)
        self._left_at = math.inf  # the angle from which it stowed itself
        self._may_have_slipped = False  # toward stow, for no report said that its motor ran
        self._reviewed_angle = 0.0
        self.restore(memory)

    def restore(self, memory: DriveMemory) -> None:
        """Take over what was stored, or what another controller knows."""
        self.learning = Learning(memory.traits, self._configured_speed)
        unheard = self.angle is None  # so any report of ours is older than their word
        if self.reported is None or (unheard and memory.angle is not None):
            self.last_angle, self.seen_angle = memory.angle, memory.seen_angle
        if memory.left_alone == "self_stowed":
            self._happen(Happening.RAN_TO_STOW)
        elif memory.fault and unheard:
            self.fault = memory.fault
            self._happen(Happening.FAULT_REPORTED)
        elif memory.left_alone == "local" and unheard:
            self._happen(Happening.LOCAL_REPORTED)
        else:
            self._happen(Happening.HANDED_BACK)

    def memory(self) -> DriveMemory:
        left_alone = _REMEMBERED.get(self.condition)
        return DriveMemory(
            self.learning.traits, self._likely_angle(), left_alone, self.fault, self.seen_angle
        )

    def _likely_angle(self) -> float | None:
        """Where to look for it if it is not heard again. In doubt, it has obeyed an order that may focus it."""
        order = self.order
        obeying = order and (self.phase is Phase.TRAVELLING or order.setpoint.mode in ("track", "manual"))
        return order.landing if order and obeying else self.last_angle

    def _happen(self, happening: Happening) -> None:
        self.phase = PHASES.get((self.phase, happening), self.phase)
        self.condition = CONDITIONS.get((self.condition, happening), self.condition)

    # What others may ask.

    @property
    def under_order(self) -> bool:
        return self.phase in _UNDER_ORDER

    @property
    def running(self) -> bool:
        """Whether the motor may be drawing power. A drive in trouble must not block others."""
        turning = self.under_order or (self.phase is Phase.SETTLING and self.settling.moving)
        return turning and self.condition is Condition.SOUND

    @property
    def on_tracking_move(self) -> bool:
        return self.order is not None and self.under_order and self.order.setpoint.mode == "track"

    @property
    def position(self) -> float | None:
        """Where the next tracking move would start."""
        return self.order.landing if self.order and self.on_tracking_move else self.angle

    @property
    def position_doubt(self) -> float:
        """Degrees by which `position` may differ from a plan without anything having happened."""
        learning = self.learning
        if self.on_tracking_move:
            return 0.0
        if self._landing and self._landing.looks_ignored:
            return math.inf  # more reports will show whether it has ignored its setpoint
        return 3 * math.sqrt(self._rest.variance(learning.noise**2)) + learning.traits.scatter

    @property
    def strayed_to(self) -> float | None:
        """Where its last two reports have it, at the least, before the filtered angle has followed them."""
        rest = self._rest
        if self.phase is not Phase.STRAYING or len(rest.strays) < 2:
            return None
        return min((angle for _, angle in rest.strays[-2:]), key=lambda angle: abs(angle - rest.centre))

    @property
    def least_move(self) -> float:
        return max(self.learning.least_order + self.learning.overshoot, 0.0)

    def stands_at(self, angle: float) -> bool:
        """A report that an outage has held up does not show that, since the drive may have stowed itself since."""
        near = self.angle is not None and abs(angle - self.angle) <= self._settings.angle_tolerance
        return near and not self.running and self._contact.stamp >= self._contact.since - WRONG_CLOCK_SECONDS

    def rested_seconds(self, now: float) -> float:
        return now - self._rest.since if self.phase in _AT_REST else 0.0

    @property
    def wake(self) -> float:
        wake = (
            self._contact.silent_at
            if self.angle is not None or self.condition is Condition.SOUND
            else math.inf
        )
        return min(wake, self.order.resend_at) if self.order and self._repeats(self.order) else wake

    def _repeats(self, order: Order) -> bool:
        """A drive that reports no `seq` only seems to have taken a setpoint, which will not do for a safety move."""
        setpoint = order.setpoint
        return self.phase is Phase.ORDERED or (
            not order.confirmed and (setpoint.urgent or setpoint.mode == "stow")
        )

    # Orders.

    def aim(self, target: float, may_pass: bool) -> float:
        """The setpoint that should bring the drive to `target`; if it `may_pass` that, one beyond its dead band."""
        self._learn_from_landing()
        here = target if self.angle is None else self.angle
        learning, spec = self.learning, self._spec
        if target == here or not (learning.overshoot or learning.least_order):
            return target
        distance = max(abs(target - here) - learning.overshoot, learning.least_order * may_pass, EXACT)
        return min(
            max(round(here + math.copysign(distance, target - here), 3), spec.min_angle), spec.max_angle
        )

    def give(self, setpoint: Setpoint) -> None:
        order = self.order
        same_goal = order and (order.setpoint.angle, order.setpoint.mode) == (setpoint.angle, setpoint.mode)
        if order and same_goal and self.phase is Phase.ORDERED:
            order.setpoint = setpoint
        else:
            self._learn_from_landing()
            if order and self.under_order:
                self.settling.note_dropped(order.setpoint)
            origin = setpoint.angle if self.last_angle is None else self.last_angle
            learning, from_rest = self.learning, self.phase in _AT_REST
            self.order = order = Order(setpoint, origin, learning.overshoot, learning.speed, from_rest)
            self.ignored_order = False
            self._stow_watch.note_in_place(origin, setpoint.issued_at)
            self._happen(Happening.ORDER_GIVEN)
        order.resend_at = setpoint.issued_at + self._resend_seconds

    def supervise(self, ours: bool) -> None:
        """A drive that is not ours to move may do as it likes, so its reports are only noted."""
        self.supervised = ours
        if not ours:
            self.withdraw()
            self.settling.forget_dropped()

    def withdraw(self) -> None:
        """Expect nothing more of the drive, and send its last setpoint no more."""
        if self.order or self.phase in _AT_REST:
            if self.order and self.under_order:
                self.settling.note_withdrawn(self.order.setpoint, taken=self.phase is Phase.TRAVELLING)
            self.last_angle = self._likely_angle() if self.angle is None else self.angle
            self.order, self.ignored_order, self._landing = None, False, None
            self._creep.end_rest()
            self._rest = Rest(self.last_angle or 0.0, self.learning.noise, self.heard_at or 0.0)
            self._happen(Happening.LOST_TRACK if self.angle is None else Happening.ORDER_DROPPED)

    def follow_up(self, now: float) -> Setpoint | None:
        """Notice silence, and return a setpoint that should be sent again."""
        self._reviewed_angle = self.angle or 0.0
        if now >= self._contact.silent_at:
            self.angle = None
            if self.phase is not Phase.ORDERED or self.on_tracking_move:
                self.withdraw()
                self._happen(Happening.LOST_TRACK)
            self.settling.forget_dropped()  # someone may turn it meanwhile
            self._happen(Happening.FELL_SILENT)
        order = self.order
        if order is None or now < order.resend_at or not self._repeats(order):
            return None
        if order.has_expired(now):
            order.resend_at = now + self._resend_seconds if self.phase is Phase.ORDERED else math.inf
            return None
        order.resend_at = now + self._resend_seconds
        return order.setpoint

    def order_expired(self, now: float) -> bool:
        """Whether the setpoint has run out before any report showed it taken."""
        return self.phase is Phase.ORDERED and self.order is not None and self.order.has_expired(now)

    def lose_track(self, now: float) -> None:
        """After an outage or a clock jump the drive may have made itself safe, so assume nothing."""
        if self.condition is Condition.SILENT:  # the silence may have been ours, so its wait begins afresh
            self._happen(Happening.HEARD)
        self._contact.restart(now)
        self._expect_nothing()

    def _expect_nothing(self) -> None:
        self.angle, self._slips, self._creep = None, Slips(), Creep()
        self.withdraw()
        self.settling.forget_dropped()
        self._happen(Happening.LOST_TRACK)

    def stand_down(self) -> None:
        self._happen(Happening.STOOD_DOWN)

    def hand_back(self) -> None:
        self._happen(Happening.HANDED_BACK)

    # Reports.

    def read_flags(self, report: Telemetry) -> None:
        """From a report that cannot be trusted: a fault or `local` counts, but nothing clears."""
        if report.fault or report.local:
            self.fault = report.fault or self.fault
            self._happen(Happening.FAULT_REPORTED if self.fault else Happening.LOCAL_REPORTED)
            self.withdraw()

    def read(self, report: Telemetry, now: float) -> bool:
        """Take a valid, fresh report. Returns whether the SCA needs a review."""
        if report.time < self._contact.stamp:
            return False
        if report.time == self._contact.stamp and self._is_copy(report):
            return False
        before = (self.phase, self.condition, self.fault, self.settling.moving, self.order)
        after_gap = self._contact.hear(report, now) and self.angle is not None
        missed_heartbeat = after_gap and self._stow_watch.has_set_off(
            self.order, self.under_order, report, now
        )
        if missed_heartbeat or self.condition is Condition.SILENT:
            self._expect_nothing()
        self.reported, self.heard_at = report.angle, min(report.time, now)

        self.fault = report.fault
        if report.fault or report.local:
            self.read_flags(report)
        elif self.condition is not Condition.SOUND:
            self._happen(Happening.ALL_CLEAR)
        if self.angle is None:
            self._rest = Rest(report.angle, self.learning.noise, now)
            self._stow_watch.note_in_place(report.angle, now)
            self.settling.forget_run()
            self._happen(Happening.HEARD)

        if self.phase in _AT_REST:
            self._read_at_rest(report, now)
        elif self.order:
            self._read_under_order(self.order, report, now)
        else:
            self._read_settling(report, now)
        angle = self._rest.angle(self.learning.noise_variance) if self.phase in _AT_REST else report.angle
        self.angle = self.last_angle = self.seen_angle = angle
        changed = before != (self.phase, self.condition, self.fault, self.settling.moving, self.order)
        moved = abs(angle - self._reviewed_angle) > NEWS and not self.on_tracking_move
        return changed or moved or self.ignored_order

    def _is_copy(self, report: Telemetry) -> bool:
        """A second delivery would make a running drive seem to stand."""
        return self.angle is not None and report == self._contact.last

    def _read_settling(self, report: Telemetry, now: float) -> None:
        settling, learning, patience = self.settling, self.learning, self._settings.setpoint_ttl_seconds
        if not (report.moving and self.supervised):
            settling.forget_run()
        elif settling.is_crawling(report.angle, learning.noise, learning.sure_speed, patience, now):
            self._happen(Happening.TOO_SLOW)
        before, self._rest = self._rest, settling.rest_after(report, self._rest, learning.noise, now)
        if self._rest is before and now > before.since:
            square = before.add(report.angle)
            if self.supervised:
                learning.note_noise(square, self._around.calm)
        if not (self.supervised and settling.is_over(report, self._rest, now)):
            return
        if self.condition is Condition.SELF_STOWED:
            stow, angle = self._spec.stow_angle, report.angle
            if abs(angle - self._left_at) <= MOST_MISS:
                self._happen(Happening.HANDED_BACK)
            elif abs(angle - stow) > NEAR_STOW and self._may_have_slipped:
                self._happen(Happening.STOPPED_SHORT_OF_STOW)
        if self.condition not in LEFT_ALONE:
            self._stow_watch.note_in_place(report.angle, now)
            self._happen(Happening.STOPPED)
            self._watch_dropped_order(report, now)

    def _watch_dropped_order(self, report: Telemetry, now: float) -> None:
        """A drive that stands far from a setpoint that it has taken may be stuck, unless it has stowed itself."""
        setpoint, angle = self.settling.take_dropped(report.seq), report.angle
        if setpoint is None or self.condition is not Condition.SOUND:
            return
        if abs(angle - setpoint.angle) > 2 * MOST_MISS and abs(angle - self._spec.stow_angle) > NEAR_STOW:
            self.give(replace(setpoint, issued_at=now))
            if self.order:
                self._read_under_order(self.order, report, now)

    def _read_under_order(self, order: Order, report: Telemetry, now: float) -> None:
        learning, settings = self.learning, self._settings
        noise, speed = learning.noise, learning.sure_speed
        if (order.from_rest or self.phase is Phase.TRAVELLING) and self._stows_itself(order, report, now):
            return
        if self.phase is Phase.ORDERED:
            if start := order.start_shown(report, learning.speed, now):
                self._creep.set_off_between(*start)
            if not order.is_taken(report, noise, now):
                if now - order.given_at >= settings.setpoint_ttl_seconds:
                    self._give_up(blame=not self._around.setpoints_doubted)
                return
            if not order.from_rest:
                self._stow_watch.note_in_place(report.angle, now)
            self._happen(Happening.ORDER_TAKEN)
        if order.has_stopped(report, noise, speed, settings.angle_tolerance, now):
            self._come_to_rest(order, report, now)
        elif verdict := order.progress(report, noise, speed, settings.setpoint_ttl_seconds, now):
            self._happen(verdict)
            if verdict is Happening.NO_PROGRESS:
                self._give_up(blame=True)
            elif verdict is Happening.TOO_SLOW and report.seq is None and order.setpoint.urgent:
                self.withdraw()  # it may only be slipping, and never have got the setpoint; so it gets another

    def _give_up(self, blame: bool) -> None:
        self.learning.forget_ignored()
        if blame:
            self._happen(Happening.NO_PROGRESS)
        self.withdraw()

    def _come_to_rest(self, order: Order, report: Telemetry, now: float) -> None:
        self._rest = Rest(report.angle, self.learning.noise, now, order.landing, self.learning.landing_doubt)
        self._stow_watch.note_in_place(report.angle, now)
        landed = order.landed_long_ago(now)
        self._creep.begin_rest(report.angle if landed is None else landed, order.landing, now)
        self.settling.moving = False
        telling = order.from_rest and order.setpoint.mode == "track" and not order.late
        held = landed is None or self._rest.fits(landed)
        self._landing = Landing(order, self._rest) if telling and held else None
        self._happen(Happening.STOPPED)
        if order.has_ended_well(report.angle, self.learning.sure_speed, now):
            self._happen(Happening.MOVED_WELL)
        # A crawl is a fault and no trait: planned at that speed, the SCA would never leave stow again.
        if (speed := order.measured_speed()) and speed >= SLOWEST * self.learning.sure_speed:
            self.learning.note_speed(speed)
        self._notice_ignored()
        if landed is not None:
            self._notice_creep(report.angle)

    def _notice_creep(self, angle: float) -> None:
        if self._creep.shows(angle, self.learning.noise):
            self._creep = Creep()
            self._happen(Happening.SLIPPED_FAR)

    def _read_at_rest(self, report: Telemetry, now: float) -> None:
        rest, learning = self._rest, self.learning
        fits = not report.moving and rest.fits(report.angle)
        if rest.strays and (fits or (report.angle - rest.centre) * (rest.strays[0][1] - rest.centre) < 0):
            # They have not persisted. One alone is a glitch, which should not count as noise.
            for _, angle in rest.strays:
                if len(rest.strays) > 1 or abs(angle - rest.mean) < MOST_MISS:
                    self._add_to_rest(angle)
            rest.strays = []
            self._happen(Happening.RETURNED)
        if not report.moving and (fits or abs(report.angle - rest.centre) < STOWING):
            self._notice_creep(report.angle)
        if fits:
            self._add_to_rest(report.angle)
            rest.centre_if_due(learning.noise, now)
            self._stow_watch.note_in_place(rest.mean, now)
            self._notice_ignored()
            if now - rest.since >= AVERAGED_SECONDS:
                self._learn_from_landing()
            if self.condition is Condition.SLIPPING and now - rest.since >= STEADY_SECONDS:
                self._slips, self._creep = Slips(), Creep()
                self._happen(Happening.HELD_STEADY)
            return
        rest.strays.append((now, report.angle))
        self._happen(Happening.STRAYED)
        if not self._stows_itself(None, report, now) and rest.has_slipped():
            self._note_slip(report.angle - rest.centre, report.angle, now)

    def _add_to_rest(self, angle: float) -> None:
        square = self._rest.add(angle)
        if self.condition is Condition.SOUND:
            self.learning.note_noise(square, self._around.calm)

    def _note_slip(self, degrees: float, angle: float, now: float) -> None:
        learning = self.learning
        if self._slips.comes_back(degrees):  # as sway does
            learning.note_noise(degrees**2, calm=False)
        else:
            learning.limit_noise(self._rest.noise_before)
        self.order, self._landing, self.ignored_order = None, None, False
        self._rest = Rest(angle, learning.noise, now)
        self._stow_watch.note_in_place(angle, now)
        self._happen(Happening.RETURNED)
        if self._slips.add(degrees, math.sqrt(learning.noise_variance), now):
            self._happen(Happening.SLIPPED_FAR)

    def _stows_itself(self, order: Order | None, report: Telemetry, now: float) -> bool:
        if not self._stow_watch.is_stowing(order, report, self.learning.noise, self.learning.sure_speed, now):
            return False
        self._left_at, self._may_have_slipped = self._stow_watch.place, not self._stow_watch.motor_ran
        if not self._around.heartbeat_doubted and abs(now - report.time) < WRONG_CLOCK_SECONDS:
            self._happen(Happening.RAN_TO_STOW)
        self.withdraw()
        return True

    def _notice_ignored(self) -> None:
        if self._landing and self._landing.is_surely_ignored(self.learning.noise):
            self._learn_from_landing()
            self.ignored_order = True

    def _learn_from_landing(self) -> None:
        if self._landing:
            self._landing.teach(self.learning)
            self._landing = None
