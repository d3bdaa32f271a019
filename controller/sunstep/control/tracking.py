"""The receding horizon: which SCAs to plan for again, and when. It owns each SCA's `Course`."""

import math
from collections.abc import Sequence
from itertools import islice

import numpy as np

from sunstep.arrays import Floats
from sunstep.config.model import Config
from sunstep.control.agenda import Agenda
from sunstep.control.aims import Aims
from sunstep.control.alarms import Alarms
from sunstep.control.drive.order import MOST_MISS
from sunstep.control.limits import moves_left, power_band_of
from sunstep.control.modes import Cause
from sunstep.control.sca import Course, ScaState
from sunstep.forecast.estimator import DniEstimator
from sunstep.physics.sun import Sun, SunTrack
from sunstep.planning.pricing import Prices
from sunstep.planning.problem import RENEW_SECONDS
from sunstep.planning.request import Solve, Solved
from sunstep.planning.tasks import Horizon, Situation, fixed_window
from sunstep.times import MINUTE

RETRY_SECONDS = MINUTE  # after a failed solve, and before an unanswered one counts as failed
SKY_SECONDS = 10.0  # between solves that only the sky asks for
PARTED = 0.1  # measurement and plan have parted when they differ by this share
PARTED_UNDER_CEILING = 0.02
ON_TIME = 3.0  # seconds; a move that is later than this is aimed afresh
MARGIN_SHRUNK = 0.05  # degrees; a drive that proves this much more exact is planned for again
MOST_PER_SOLVE = 512  # SCAs, so that asking does not hold up the event loop

_PLANNED = (Cause.FREE, Cause.CEILING)
_NO_COURSE = Course()


class Tracking:
    def __init__(
        self,
        config: Config,
        sun: Sun,
        dni: DniEstimator,
        prices: Prices,
        aims: Aims,
        agenda: Agenda,
        scas: Sequence[ScaState],
    ) -> None:
        self._config, self._sun, self._dni, self._prices = config, sun, dni, prices
        self._aims, self._agenda, self._scas = aims, agenda, scas
        self.renewed_at: float | None = None  # when the last solve for the whole field was begun
        self.solves = 0
        self._renew_at = -math.inf
        self._planned_level: float | None = None
        self._has_ceiling = False
        self._unplanned: dict[ScaState, None] = {}
        self._request: Solve | None = None
        self._awaited: dict[int, ScaState] = {}  # by the index of its situation
        self._give_up_at = math.inf
        self._failed: set[ScaState] = set()
        self._failure = ""

    @property
    def wake(self) -> float:
        if self._awaited:
            return self._give_up_at
        return -math.inf if self._unplanned else self._renew_at

    @property
    def solving(self) -> bool:
        return bool(self._awaited or self._unplanned)

    def renew(self) -> None:
        self._renew_at = -math.inf

    def start_over(self) -> None:
        self._request, self._awaited, self._unplanned = None, {}, {}
        self.renewed_at = None
        self.renew()

    def drop_schedule(self, sca: ScaState) -> None:
        if sca.course.schedule is not None:
            sca.course = _NO_COURSE

    def plan_again(self, sca: ScaState) -> None:
        self.drop_schedule(sca)
        self.plan_soon(sca)

    def plan_soon(self, sca: ScaState) -> None:
        """Until then it follows the schedule that it has."""
        self._unplanned[sca] = None

    def replan(self, scas: Sequence[ScaState]) -> None:
        """What these SCAs may do has changed, so no answer that is on its way counts for them."""
        changed = set(scas)
        self._awaited = {index: sca for index, sca in self._awaited.items() if sca not in changed}
        for sca in scas:
            self.drop_schedule(sca)

    def check_sky(self, now: float) -> None:
        """Solve again soon if the measurement has parted from what the plans assume."""
        level, planned = self._dni.level(now), self._planned_level
        if level is None or planned is None:
            parted = level != planned
        else:
            share = PARTED_UNDER_CEILING if self._has_ceiling else PARTED
            parted = abs(level - planned) > share * planned + 0.001
        if parted:
            self._renew_at = min(self._renew_at, (self.renewed_at or -math.inf) + SKY_SECONDS)

    def check_course(self, sca: ScaState, cause: Cause, now: float) -> None:
        """Drop a schedule that no longer starts from where the SCA is, and note the need for one."""
        drive = sca.drive
        if cause not in _PLANNED or (position := drive.position) is None:
            self.drop_schedule(sca)
            return
        if cause is Cause.CEILING:
            return  # it stays defocused until the field's next solve
        away = abs(position - sca.course.expected_angle) - self._config.control.angle_step
        overcautious = (
            sca.course.margin > drive.learning.ceiling_margin + MARGIN_SHRUNK if sca.course.margin else False
        )
        if overcautious or (away > 0 and away > drive.position_doubt):
            self.drop_schedule(sca)
        if sca.course.schedule is None and not sca.course.stepping and self._is_near_enough(sca, now):
            self._unplanned[sca] = None

    def _is_near_enough(self, sca: ScaState, now: float) -> bool:
        """A long move was aimed at where the sun will be; what comes next is decided on arrival."""
        order = sca.drive.order
        return not (
            order and order.arrives_at > now + self._config.control.time_step and sca.drive.on_tracking_move
        )

    def request(self, now: float, price: float, alarms: Alarms) -> Solve | None:
        """The solve that is needed now, if any. Only one is under way at a time."""
        if self._awaited and now >= self._give_up_at and self._request:
            late = TimeoutError(f"no answer in {RETRY_SECONDS:g} s")
            self.accept(Solved(self._request, dict.fromkeys(self._awaited, late)), now, alarms)
        if self._awaited or now < self.wake:
            return None
        control = self._config.control
        end = now + control.window_minutes * MINUTE
        renew_at = now + min(RENEW_SECONDS, (end - now) / 3)
        if control.moves_per_window is not None:
            end = fixed_window(self._config, self._sun, now)[1]
            renew_at = min(renew_at, end)
        if now >= self._renew_at:
            self.renewed_at, self._renew_at, self._planned_level = now, renew_at, self._dni.level(now)
            self._has_ceiling = False
            self._unplanned |= dict.fromkeys(self._scas)

        scas, situations, day = [], [], self._sun.day_of(now)
        for sca in list(islice(self._unplanned, MOST_PER_SOLVE)):
            del self._unplanned[sca]
            if situation := self._situation(sca, day, now):
                scas.append(sca)
                situations.append(situation)
            else:
                self.drop_schedule(sca)  # out of date by the time it could be used
        if not scas:
            return None
        self._awaited, self._give_up_at = dict(enumerate(scas)), now + RETRY_SECONDS
        self._request = Solve(self._horizon(now, end, price), situations)
        return self._request

    def _situation(self, sca: ScaState, day: int, now: float) -> Situation | None:
        decision, drive = sca.decision, sca.drive
        if decision.rule.cause not in _PLANNED or (position := drive.position) is None:
            return None
        if not self._is_near_enough(sca, now):
            return None
        band, learning = power_band_of(self._config, decision.holds), drive.learning
        offset, doubt = self._aims.of(sca)
        miss = 0.0
        if band[1] is not None:
            self._has_ceiling = True
            miss = 0.0 if drive.on_tracking_move else learning.miss  # until it lands, all is in doubt
            doubt += learning.ceiling_margin - miss
        left = moves_left(self._config, self._sun, sca.spec, sca.counts, now)
        today = sca.counts.moves_on(day)
        return Situation(
            sca.spec,
            position,
            today,
            left,
            band,
            learning.speed,
            drive.least_move,
            offset,
            doubt,
            miss,
            self._aims.learner.price_factor(sca.spec.id, now),
        )

    def _horizon(self, now: float, end: float, price: float) -> Horizon:
        dni, doubted = self._dni, self._dni.sensor.suspect
        least = self._prices.doubted_sky(self._sun.day(self._sun.day_of(now)), price) if doubted else 0.0

        def expected(sun: SunTrack) -> Floats:
            return (
                np.maximum(dni.expected(sun, now), least * sun.clear_dni) if least else dni.expected(sun, now)
            )

        return Horizon(
            self._config,
            self._sun,
            self._prices,
            price,
            (now, end),
            expected,
            lambda sun: dni.brightest(sun, now) if self._has_ceiling else sun.brightest_dni,
        )

    def accept(self, solved: Solved, now: float, alarms: Alarms) -> None:
        if solved.request is not self._request:
            return
        agenda = self._agenda
        self.solves += len(solved.schedules)
        for index, outcome in solved.schedules.items():
            if (sca := self._awaited.pop(index, None)) is None:
                continue
            if isinstance(outcome, Exception):
                sca.course = Course(stepping=True)
                self._failed.add(sca)
                self._failure = f"{type(outcome).__name__}: {outcome}"
                self._renew_at = min(self._renew_at, now + RETRY_SECONDS)
                agenda.now(sca)
                continue
            simply_follows = sca.course.schedule is not None and sca.decision.rule.cause is Cause.FREE
            situation = solved.request.situations[index]
            asked, under_ceiling = situation.angle, situation.power_band[1] is not None
            margin = situation.doubt + situation.miss - self._aims.of(sca)[1] if under_ceiling else 0.0
            sca.course = Course(outcome, 0, 0.0, asked, False, margin)
            # One that is still in stow may have to leave it early.
            as_it_was = sca.drive.position == asked and abs(asked - sca.spec.stow_angle) > MOST_MISS
            if not (simply_follows and as_it_was) or outcome.ceiling_lost:
                agenda.now(sca)
            elif len(outcome.times):
                agenda.by(sca, float(outcome.times[0]))
        if not self._awaited:
            self._failed = {
                sca for sca in self._failed if sca.course.stepping and sca.decision.rule.cause in _PLANNED
            }
            text = f"a solve failed ({self._failure}); tracking in plain steps until one succeeds"
            alarms.set("solver", text if self._failed else None, now)

    def skip_move(self, sca: ScaState) -> None:
        sca.course = sca.course._replace(next_move=sca.course.next_move + 1)

    def take_move(self, sca: ScaState, now: float) -> float:
        """The angle of the schedule's next move, which from now on counts as made."""
        schedule, index, delay, _, _, margin = sca.course
        if schedule is None:
            raise LookupError("the SCA has no schedule")
        planned, angle = float(schedule.times[index]), float(schedule.angles[index])
        # A move that had to wait keeps its lead on the sun, and the later ones keep their spacing. So a
        # field that starts in step is spread out once, and then stays spread.
        if now > planned + delay + ON_TIME:
            delay = now - planned
        if delay:
            angle = sca.spec.within_tracking(
                angle + self._sun.angle(planned + delay) - self._sun.angle(planned)
            )
        angle = min(max(round(angle, 3), sca.spec.min_angle), sca.spec.max_angle)
        sca.course = Course(schedule, index + 1, delay, angle, False, margin)
        return angle
